# Given a schema with a column missing, the provider drops the column and its data, deletion protection or not.
# So each table's schema is the one it has now, plus the columns that it lacks.

data "google_bigquery_datasets" "live" {
  project = var.project
}

data "google_bigquery_tables" "live" {
  for_each = toset([
    for dataset in coalesce(data.google_bigquery_datasets.live.datasets, []) : dataset.dataset_id
    if dataset.dataset_id == local.manifest.dataset.id
  ])

  project    = var.project
  dataset_id = each.key
}

data "google_bigquery_table" "live" {
  for_each = toset(flatten([
    for dataset in data.google_bigquery_tables.live : [
      for table in coalesce(dataset.tables, []) : table.table_id
      if contains(keys(local.manifest.dataset.tables), table.table_id)
    ]
  ]))

  project    = var.project
  dataset_id = local.manifest.dataset.id
  table_id   = each.key
}

locals {
  live_fields = {
    for name in keys(local.manifest.dataset.tables) : name => jsondecode(
      contains(keys(data.google_bigquery_table.live), name) ? data.google_bigquery_table.live[name].schema : "[]"
    )
  }

  # BigQuery ignores case in column names.
  live_types = {
    for name, fields in local.live_fields : name => { for field in fields : lower(field.name) => field.type }
  }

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
  location                   = coalesce(var.bigquery_location, var.region)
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

  schema = jsonencode(concat(
    local.live_fields[each.key],
    [for field in each.value.fields : field if !contains(keys(local.live_types[each.key]), lower(field.name))],
  ))

  dynamic "time_partitioning" {
    for_each = compact([each.value.partitionBy])

    content {
      type  = "DAY"
      field = time_partitioning.value
    }
  }

  lifecycle {
    precondition {
      condition     = length(local.retyped_columns[each.key]) == 0
      error_message = "The rules change the type of ${join(", ", local.retyped_columns[each.key])} in ${each.key}. Give the column a new name, and take its value with `from`."
    }
  }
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

  depends_on = [google_bigquery_table.table]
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
