# Grants add to a resource's policy and never replace it.

resource "google_service_account" "this" {
  for_each = local.manifest.accounts

  project      = var.project
  account_id   = each.value.id
  display_name = each.value.displayName

  depends_on = [google_project_service.this]
}

resource "google_project_iam_custom_role" "rows" {
  project     = var.project
  role_id     = local.manifest.rowsRole.id
  title       = local.manifest.rowsRole.title
  permissions = local.manifest.rowsRole.permissions
  stage       = "GA"

  depends_on = [google_project_service.this]
}

locals {
  members = merge(
    { for key, account in google_service_account.this : key => "serviceAccount:${account.email}" },
    { pubsub = "serviceAccount:service-${data.google_project.this.number}@gcp-sa-pubsub.iam.gserviceaccount.com" },
  )

  # Two grants can turn out the same once the project is known: a topic given by id and by path.
  grants = {
    for kind, grants in local.manifest.grants : kind => merge([
      for grant in grants : { "${grant.member} ${grant.role} ${grant.on}" = grant }
    ]...)
  }
}

resource "google_project_iam_member" "this" {
  for_each = local.grants.project

  project = each.value.on
  role    = each.value.role
  member  = local.members[each.value.member]

  dynamic "condition" {
    for_each = try([each.value.condition], [])

    content {
      title      = condition.value.title
      expression = condition.value.expression
    }
  }
}

resource "google_service_account_iam_member" "this" {
  for_each = local.grants.account

  service_account_id = google_service_account.this[each.value.on].name
  role               = each.value.role
  member             = local.members[each.value.member]

  # A new project may have no Pub/Sub agent until it uses Pub/Sub.
  depends_on = [google_pubsub_topic.this]
}

resource "google_artifact_registry_repository_iam_member" "this" {
  for_each = local.grants.repository

  project    = var.project
  location   = var.region
  repository = each.value.on
  role       = each.value.role
  member     = local.members[each.value.member]

  depends_on = [google_artifact_registry_repository.images]
}

resource "google_bigquery_table_iam_member" "this" {
  for_each = local.grants.table

  project    = var.project
  dataset_id = google_bigquery_dataset.this.dataset_id
  table_id   = each.value.on
  role       = each.value.role
  member     = local.members[each.value.member]

  depends_on = [google_project_iam_custom_role.rows, google_bigquery_table.table]
}

resource "google_cloud_run_v2_service_iam_member" "this" {
  for_each = local.grants.function

  project  = var.project
  location = var.region
  name     = google_cloudfunctions2_function.this[each.value.on].name
  role     = each.value.role
  member   = local.members[each.value.member]
}

resource "google_pubsub_subscription_iam_member" "this" {
  for_each = local.grants.subscription

  project      = var.project
  subscription = each.value.on
  role         = each.value.role
  member       = local.members[each.value.member]

  depends_on = [google_pubsub_subscription.push]
}

resource "google_pubsub_topic_iam_member" "this" {
  for_each = local.grants.topic

  project = split("/", each.value.on)[1]
  topic   = split("/", each.value.on)[3]
  role    = each.value.role
  member  = local.members[each.value.member]

  # A topic discards what is published before it has a subscription, so nothing may publish until then.
  depends_on = [google_pubsub_subscription.push, google_pubsub_subscription.dead_letters]
}
