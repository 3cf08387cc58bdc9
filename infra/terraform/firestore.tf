resource "google_firestore_database" "this" {
  project                 = var.project
  name                    = local.manifest.database.id
  location_id             = coalesce(var.firestore_location, var.region)
  type                    = "FIRESTORE_NATIVE"
  delete_protection_state = var.deletion_protection ? "DELETE_PROTECTION_ENABLED" : "DELETE_PROTECTION_DISABLED"
  deletion_policy         = "DELETE"

  depends_on = [google_project_service.this]
}

# Documents are only ever found by id, and an index on a rising time would cap a collection at 500 writes a second.
resource "google_firestore_field" "unindexed" {
  for_each = toset(local.manifest.database.expiring)

  project    = var.project
  database   = google_firestore_database.this.name
  collection = each.key
  field      = "*"

  index_config {}
}

resource "google_firestore_field" "ttl" {
  for_each = google_firestore_field.unindexed

  project    = var.project
  database   = each.value.database
  collection = each.key
  field      = local.manifest.database.ttlField

  index_config {}
  ttl_config {}

  timeouts {
    create = "60m"
  }
}
