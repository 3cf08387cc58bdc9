# What is deployed now, read while planning. A data source fails on what does not exist, so each is listed first.

data "google_storage_buckets" "live" {
  project = var.project
  prefix  = local.source_bucket
}

data "google_bigquery_datasets" "live" {
  project = var.project
}

data "google_bigquery_dataset" "live" {
  for_each = toset([
    for dataset in coalesce(data.google_bigquery_datasets.live.datasets, []) : dataset.dataset_id
    if dataset.dataset_id == local.manifest.dataset.id
  ])

  project    = var.project
  dataset_id = each.key
}

data "google_bigquery_tables" "live" {
  for_each = data.google_bigquery_dataset.live

  project    = var.project
  dataset_id = each.key
}

data "google_bigquery_table" "live" {
  for_each = setintersection(local.live_tables, keys(local.manifest.dataset.tables))

  project    = var.project
  dataset_id = local.manifest.dataset.id
  table_id   = each.key
}

data "google_bigquery_table" "record" {
  for_each = setintersection(local.live_tables, [local.manifest.dataset.recordView])

  project    = var.project
  dataset_id = local.manifest.dataset.id
  table_id   = each.key
}

locals {
  live_tables = toset(flatten([
    for dataset in data.google_bigquery_tables.live : [for table in coalesce(dataset.tables, []) : table.table_id]
  ]))

  live_fields = {
    for name in keys(local.manifest.dataset.tables) : name => jsondecode(
      contains(local.live_tables, name) ? data.google_bigquery_table.live[name].schema : "[]"
    )
  }

  # BigQuery ignores case in column names.
  live_types = {
    for name, fields in local.live_fields : name => { for field in fields : lower(field.name) => field.type }
  }

  # Zero where partitions never expire.
  live_expiry_ms = {
    for name, table in data.google_bigquery_table.live : name => try(coalesce(table.time_partitioning[0].expiration_ms), 0)
  }

  live_streams = [
    for name in local.live_tables : name
    if contains(local.live_tables, "${name}_dropped") && contains(local.live_tables, "${name}_current")
  ]

  live_placement = merge(
    {
      for bucket in coalesce(data.google_storage_buckets.live.buckets, []) : "region" => bucket.location
      if bucket.name == local.source_bucket
    },
    { for dataset in data.google_bigquery_dataset.live : "bigquery_location" => dataset.location },
  )
}
