# Only for `--claims bigtable`. With one cluster, every request is routed to it, which conditional writes need.

resource "google_bigtable_instance" "this" {
  for_each = local.manifest.bigtableInstances

  project             = var.project
  name                = each.key
  display_name        = each.key
  labels              = local.labels
  deletion_protection = var.deletion_protection

  cluster {
    cluster_id   = each.value.cluster
    zone         = local.placement.bigtable_zone
    storage_type = "SSD"

    autoscaling_config {
      min_nodes  = 1
      max_nodes  = coalesce(var.bigtable_max_nodes, each.value.maxNodes)
      cpu_target = each.value.cpuTarget
    }
  }

  depends_on = [google_project_service.this]
}

resource "google_bigtable_table" "this" {
  for_each = local.manifest.bigtableInstances

  project             = var.project
  instance_name       = google_bigtable_instance.this[each.key].name
  name                = each.value.table
  deletion_protection = var.deletion_protection ? "PROTECTED" : "UNPROTECTED"

  column_family {
    family = each.value.family
  }
}

# A cell is stamped with the time at which it expires, so this deletes it then.
resource "google_bigtable_gc_policy" "this" {
  for_each = local.manifest.bigtableInstances

  project         = var.project
  instance_name   = each.key
  table           = basename(google_bigtable_table.this[each.key].id)
  column_family   = each.value.family
  gc_rules        = jsonencode({ rules = [{ max_age = "${each.value.maxAgeSeconds}s" }] })
  deletion_policy = "ABANDON"
}
