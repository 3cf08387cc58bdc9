# Every name and setting comes from the manifest, which `firstseen build` works out from the rules.

locals {
  build_dir = coalesce(var.build_dir, "${path.module}/..")
  manifest  = jsondecode(replace(file("${local.build_dir}/manifest.json"), "{{project}}", var.project))
}

data "google_project" "this" {
  project_id = var.project

  lifecycle {
    precondition {
      condition     = local.manifest.firstseenManifest == 1
      error_message = "The build is from another release of firstseen. Use the module in its own terraform folder."
    }
  }
}

resource "google_project_service" "this" {
  for_each = toset(local.manifest.services)

  project            = var.project
  service            = each.key
  disable_on_destroy = false
}
