locals {
  source_bucket = "${var.project}-${local.manifest.name}-source"

  # After a failed update, the provider believes that the function has its new source, as it never reads that back.
  # It does read variables back, so this one shows the next plan that the build and the service are still the old ones.
  source_hash = { FIRSTSEEN_SOURCE_SHA256 = data.archive_file.source.output_sha256 }
}

data "archive_file" "source" {
  type             = "zip"
  source_dir       = "${local.build_dir}/function"
  excludes         = ["node_modules"]
  output_path      = "${local.build_dir}/function.zip"
  output_file_mode = "0644"
}

resource "google_storage_bucket" "source" {
  project                     = var.project
  name                        = local.source_bucket
  location                    = var.region
  uniform_bucket_level_access = true
  public_access_prevention    = "enforced"
  labels                      = local.labels

  depends_on = [google_project_service.this]
}

# Named by its content, so that the functions are redeployed exactly when the code or the rules change.
resource "google_storage_bucket_object" "source" {
  bucket = google_storage_bucket.source.name
  name   = "${data.archive_file.source.output_sha256}.zip"
  source = data.archive_file.source.output_path
}

resource "google_artifact_registry_repository" "images" {
  project       = var.project
  location      = var.region
  repository_id = local.manifest.repository
  format        = "DOCKER"
  labels        = local.labels

  depends_on = [google_project_service.this]
}

resource "google_cloudfunctions2_function" "this" {
  for_each = local.manifest.functions

  project  = var.project
  location = var.region
  name     = each.value.name
  labels   = local.labels

  build_config {
    runtime               = each.value.runtime
    entry_point           = each.key
    service_account       = google_service_account.this["build"].name
    docker_repository     = google_artifact_registry_repository.images.id
    environment_variables = local.source_hash

    source {
      storage_source {
        bucket = google_storage_bucket_object.source.bucket
        object = google_storage_bucket_object.source.name
      }
    }
  }

  service_config {
    service_account_email            = google_service_account.this[each.key].email
    available_cpu                    = each.value.cpu
    available_memory                 = each.value.memory
    max_instance_request_concurrency = each.value.concurrency
    min_instance_count               = each.key == "dedupe" ? var.min_instances : null
    max_instance_count               = coalesce(each.key == "dedupe" ? var.max_instances : null, each.value.maxInstances)
    timeout_seconds                  = each.value.timeoutSeconds
    ingress_settings                 = "ALLOW_INTERNAL_ONLY"
    environment_variables            = merge(each.value.environment, local.source_hash)
  }

  # New code must find its columns, and its grants, already there.
  depends_on = [
    google_bigquery_table.record,
    google_bigquery_table.table,
    google_bigquery_table_iam_member.this,
    google_bigtable_table_iam_member.this,
    google_firestore_field.unindexed,
    google_project_iam_member.this,
    google_pubsub_schema_iam_member.this,
    google_artifact_registry_repository_iam_member.this,
  ]

  lifecycle {
    precondition {
      condition     = each.key != "dedupe" || coalesce(var.min_instances, 0) <= coalesce(var.max_instances, each.value.maxInstances)
      error_message = "The min_instances must not be more than the max_instances."
    }
  }
}

locals {
  urls = { for key, function in google_cloudfunctions2_function.this : key => function.service_config[0].uri }
}

resource "google_cloud_scheduler_job" "reconcile" {
  for_each = local.manifest.jobs

  project          = var.project
  region           = coalesce(var.scheduler_region, var.region)
  name             = each.key
  schedule         = each.value.schedule
  time_zone        = each.value.timeZone
  attempt_deadline = "${each.value.deadlineSeconds}s"

  retry_config {
    retry_count = each.value.retries
  }

  http_target {
    http_method = "POST"
    uri         = "${local.urls.reconcile}/"
    headers     = { "Content-Type" = "application/json" }
    body        = base64encode(each.value.body)

    oidc_token {
      service_account_email = google_service_account.this["scheduler"].email
      audience              = local.urls.reconcile
    }
  }

  depends_on = [google_cloud_run_v2_service_iam_member.this]
}
