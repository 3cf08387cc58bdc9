# Only a build with `--claims firestore-enterprise` has this file, since older providers refuse its arguments.
# Terraform merges it into the blocks of the same names.

terraform {
  required_providers {
    google = {
      source  = "hashicorp/google"
      version = ">= 7.19, < 9"
    }
  }
}

# Without these, the database would speak only MongoDB's protocol, and that cannot be changed later.
resource "google_firestore_database" "enterprise" {
  firestore_data_access_mode          = "DATA_ACCESS_MODE_ENABLED"
  mongodb_compatible_data_access_mode = "DATA_ACCESS_MODE_DISABLED"
}
