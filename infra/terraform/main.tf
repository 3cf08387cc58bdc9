# Every name and setting comes from the manifest, which `firstseen build` works out from the rules.

locals {
  build_dir = coalesce(var.build_dir, "${path.module}/..")
  manifest  = jsondecode(replace(file("${local.build_dir}/manifest.json"), "{{project}}", var.project))

  labels = merge(var.labels, { firstseen-deployment = local.manifest.name })

  placement = {
    region             = var.region
    bigquery_location  = coalesce(var.bigquery_location, var.region)
    firestore_location = coalesce(var.firestore_location, var.region)
    bigtable_zone      = coalesce(var.bigtable_zone, "${var.region}-b")
  }
}

data "google_project" "this" {
  project_id = var.project

  lifecycle {
    precondition {
      condition     = local.manifest.firstseenManifest == 2
      error_message = "The build is from another release of firstseen. Use the module in its own terraform folder."
    }
  }
}

resource "google_project_service" "this" {
  for_each = toset([for service in local.manifest.services : service if var.enable_apis])

  project            = var.project
  service            = each.key
  disable_on_destroy = false
}
