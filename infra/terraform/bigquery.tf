locals {
  expiry_ms = { for name, table in local.manifest.dataset.tables : name => table.expirySeconds * 1000 }

  retyped_columns = {
    for name, table in local.manifest.dataset.tables : name => [
      for field in table.fields : field.name
      if lookup(local.live_types[name], lower(field.name), field.type) != field.type
    ]
  }
}

resource "google_bigquery_dataset" "this" {
  project                    = var.project
  dataset_id                 = local.manifest.dataset.id
  location                   = local.placement.bigquery_location
  labels                     = local.labels
  delete_contents_on_destroy = false

  depends_on = [google_project_service.this]
}

resource "google_bigquery_table" "table" {
  for_each = local.manifest.dataset.tables

  project             = var.project
  dataset_id          = google_bigquery_dataset.this.dataset_id
  table_id            = each.key
  clustering          = length(each.value.clusterBy) > 0 ? each.value.clusterBy : null
  deletion_protection = var.deletion_protection

  # Given a schema with a column missing, the provider drops the column and its data, deletion protection or not.
  # So each table's schema is the one it has now, plus the columns that it lacks.
  schema = jsonencode(concat(
    local.live_fields[each.key],
    [for field in each.value.fields : field if !contains(keys(local.live_types[each.key]), lower(field.name))],
  ))

  dynamic "time_partitioning" {
    for_each = compact([each.value.partitionBy])

    content {
      type  = "DAY"
      field = time_partitioning.value

      # The provider takes null as "leave it as it is", so lifting an expiry takes a zero.
      expiration_ms = local.expiry_ms[each.key] + lookup(local.live_expiry_ms, each.key, 0) > 0 ? local.expiry_ms[each.key] : null
    }
  }

  lifecycle {
    precondition {
      condition     = length(local.retyped_columns[each.key]) == 0
      error_message = "The rules change the type of ${join(", ", local.retyped_columns[each.key])} in ${each.key}. Give the column a new name, and take its value with `from`."
    }
  }
}

resource "google_bigquery_routine" "this" {
  for_each = local.manifest.dataset.functions

  project         = var.project
  dataset_id      = google_bigquery_dataset.this.dataset_id
  routine_id      = each.key
  routine_type    = "TABLE_VALUED_FUNCTION"
  language        = "SQL"
  definition_body = each.value.sql

  dynamic "arguments" {
    for_each = each.value.arguments

    content {
      name          = arguments.value
      argument_kind = "FIXED_TYPE"
      data_type     = jsonencode({ typeKind = "TIMESTAMP" })
    }
  }

  depends_on = [google_bigquery_table.table]
}

resource "google_bigquery_table" "view" {
  for_each = local.manifest.dataset.views

  project             = var.project
  dataset_id          = google_bigquery_dataset.this.dataset_id
  table_id            = each.key
  deletion_protection = var.deletion_protection

  view {
    query          = each.value
    use_legacy_sql = false
  }

  # The views are made last, so they are deleted first. A `destroy` under deletion protection then stops at them,
  # before it has deleted a subscription or stripped the database of its TTL. List here whatever nothing else needs.
  depends_on = [
    google_bigquery_table.table,
    google_bigquery_routine.this,
    google_bigquery_dataset_iam_member.readers,
    google_bigtable_gc_policy.this,
    google_cloud_scheduler_job.reconcile,
    google_firestore_field.enterprise_ttl,
    google_firestore_field.ttl,
    google_logging_project_exclusion.routine,
    google_monitoring_alert_policy.this,
    google_monitoring_dashboard.this,
    google_pubsub_subscription_iam_member.this,
    google_pubsub_topic_iam_member.publishers,
    google_pubsub_topic_iam_member.this,
    terraform_data.guard,
  ]
}

resource "google_bigquery_table" "join" {
  for_each = local.manifest.dataset.joins

  project             = var.project
  dataset_id          = google_bigquery_dataset.this.dataset_id
  table_id            = each.key
  deletion_protection = var.deletion_protection

  view {
    query          = each.value
    use_legacy_sql = false
  }

  depends_on = [google_bigquery_table.view]
}
