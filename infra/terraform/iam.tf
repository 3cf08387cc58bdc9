# Grants add to a resource's policy and never replace it.
#
# A policy is deleted with its resource. So each grant takes the resource's name from its `id`, which is unknown while
# the resource is being replaced. Terraform then makes the grant again in the same apply.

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

  topic_ids        = { for name, topic in google_pubsub_topic.this : "projects/${var.project}/topics/${name}" => topic.id }
  subscription_ids = { for subscription in google_pubsub_subscription.push : subscription.name => subscription.id }

  # Two grants can turn out the same once the project is known: a topic given by id and by path.
  grants = {
    for kind, grants in local.manifest.grants : kind => merge([
      for grant in grants : { trimspace("${grant.member} ${grant.role} ${grant.on} ${try(grant.suffix, "")}") = grant }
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
  repository = basename(google_artifact_registry_repository.images.id)
  role       = each.value.role
  member     = local.members[each.value.member]
}

resource "google_bigquery_table_iam_member" "this" {
  for_each = local.grants.table

  project    = var.project
  dataset_id = google_bigquery_dataset.this.dataset_id
  table_id   = basename(google_bigquery_table.table[each.value.on].id)
  role       = each.value.role
  member     = local.members[each.value.member]

  depends_on = [google_project_iam_custom_role.rows]
}

resource "google_bigtable_table_iam_member" "this" {
  for_each = local.grants.bigtable

  project       = var.project
  instance_name = each.value.on
  table         = basename(google_bigtable_table.this[each.value.on].id)
  role          = each.value.role
  member        = local.members[each.value.member]
}

resource "google_pubsub_schema_iam_member" "this" {
  for_each = local.grants.schema

  project = split("/", each.value.on)[1]
  schema  = basename(each.value.on)
  role    = each.value.role
  member  = local.members[each.value.member]
}

resource "google_cloud_run_v2_service_iam_member" "this" {
  for_each = local.grants.function

  project  = var.project
  location = var.region
  name     = basename(google_cloudfunctions2_function.this[each.value.on].id)
  role     = each.value.role
  member   = local.members[each.value.member]
}

resource "google_pubsub_subscription_iam_member" "this" {
  for_each = local.grants.subscription

  project      = var.project
  subscription = basename(local.subscription_ids[each.value.on])
  role         = each.value.role
  member       = local.members[each.value.member]
}

resource "google_pubsub_topic_iam_member" "this" {
  for_each = local.grants.topic

  project = split("/", each.value.on)[1]
  topic   = basename(lookup(local.topic_ids, each.value.on, each.value.on))
  role    = each.value.role
  member  = local.members[each.value.member]

  # A topic discards what is published before it has a subscription, so nothing may publish until then.
  depends_on = [google_pubsub_subscription.push, google_pubsub_subscription.dead_letters]
}

locals {
  # The topics that this deployment makes for senders to publish to.
  input_topics = toset([
    for stream in local.receiving_streams : stream.topic
    if contains(keys(local.topic_ids), stream.topic) && !stream.isFedByForward
  ])
}

resource "google_pubsub_topic_iam_member" "publishers" {
  for_each = {
    for pair in setproduct(local.input_topics, var.publishers) : join(" ", pair) => { topic = pair[0], member = pair[1] }
  }

  project = var.project
  topic   = basename(local.topic_ids[each.value.topic])
  role    = "roles/pubsub.publisher"
  member  = each.value.member

  depends_on = [google_pubsub_subscription.push]
}

resource "google_bigquery_dataset_iam_member" "readers" {
  for_each = var.readers

  project    = var.project
  dataset_id = basename(google_bigquery_dataset.this.id)
  role       = "roles/bigquery.dataViewer"
  member     = each.key
}
