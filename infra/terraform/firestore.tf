resource "google_firestore_database" "this" {
  project                 = var.project
  name                    = local.manifest.database.id
  location_id             = local.placement.firestore_location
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

# Only for `--claims firestore-enterprise`, and completed by enterprise_override.tf. A database cannot change its
# edition, so this one is made beside the other.
resource "google_firestore_database" "enterprise" {
  for_each = local.manifest.enterpriseDatabases

  project                 = var.project
  name                    = each.key
  location_id             = local.placement.firestore_location
  type                    = "FIRESTORE_NATIVE"
  database_edition        = "ENTERPRISE"
  delete_protection_state = var.deletion_protection ? "DELETE_PROTECTION_ENABLED" : "DELETE_PROTECTION_DISABLED"
  deletion_policy         = "DELETE"

  depends_on = [google_project_service.this]
}

# This edition indexes nothing unless it is asked to, so it needs no exemptions.
resource "google_firestore_field" "enterprise_ttl" {
  for_each = merge([
    for id, database in local.manifest.enterpriseDatabases : {
      for collection in database.expiring : collection => { database = id, field = database.ttlField }
    }
  ]...)

  project    = var.project
  database   = google_firestore_database.enterprise[each.value.database].name
  collection = each.key
  field      = each.value.field

  ttl_config {}

  timeouts {
    create = "60m"
  }
}
