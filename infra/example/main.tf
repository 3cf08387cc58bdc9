# A pipeline whose alerts go to a mailbox. In this folder:
#
#   firstseen build --out build
#   terraform init
#   terraform apply -var project=my-project -var on_call=on-call@example.com

variable "project" {
  description = "Id of the Google Cloud project."
  type        = string
}

variable "on_call" {
  description = "Email address that gets the alerts."
  type        = string
}

resource "google_monitoring_notification_channel" "on_call" {
  project      = var.project
  display_name = "firstseen on call"
  type         = "email"
  labels       = { email_address = var.on_call }
}

module "firstseen" {
  source = "./build/terraform"

  project               = var.project
  region                = "europe-west1"
  notification_channels = [google_monitoring_notification_channel.on_call.name]
}

output "topics" {
  description = "The topic to publish to, by stream."
  value       = module.firstseen.topics
}
