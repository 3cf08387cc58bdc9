variable "project" {
  description = "Id of the Google Cloud project."
  type        = string

  validation {
    condition     = can(regex("^[a-z][a-z0-9-]{4,28}[a-z0-9]$", var.project))
    error_message = "The project must be a project id, such as my-project, not its name or number."
  }
}

variable "region" {
  description = "Region of the functions and the Scheduler jobs, and by default of the data."
  type        = string

  validation {
    condition     = can(regex("^[a-z]+-[a-z]+[0-9]+$", var.region))
    error_message = "The region must be one such as europe-west1, not a zone or a multi-region."
  }
}

variable "build_dir" {
  description = "Folder that `firstseen build --out` wrote. By default, the one that holds this module."
  type        = string
  default     = null

  validation {
    condition     = var.build_dir == null || can(jsondecode(file("${var.build_dir}/manifest.json")).firstseenManifest)
    error_message = "The build_dir must be a folder that `firstseen build --out` wrote."
  }
}

variable "bigquery_location" {
  description = "Location of the dataset, such as EU. By default, the region. It cannot change later."
  type        = string
  default     = null

  validation {
    condition     = var.bigquery_location == null || can(regex("^(US|EU|[a-z]+-[a-z]+[0-9]+)$", var.bigquery_location))
    error_message = "The bigquery_location must be US, EU or a region."
  }
}

variable "firestore_location" {
  description = "Location of the database, such as eur3. By default, the region. It cannot change later."
  type        = string
  default     = null

  validation {
    condition     = var.firestore_location == null || can(regex("^([a-z]+-)?[a-z]+[0-9]+$", var.firestore_location))
    error_message = "The firestore_location must be a region, or a multi-region such as eur3 or nam5."
  }
}

variable "max_instances" {
  description = "Cap on instances of the dedupe function. By default, the one in the manifest."
  type        = number
  default     = null

  validation {
    condition     = var.max_instances == null || can(regex("^([1-9][0-9]{0,2}|1000)$", tostring(var.max_instances)))
    error_message = "The max_instances must be a whole number from 1 to 1000."
  }
}

variable "notification_channels" {
  description = "Cloud Monitoring channels that the alerts notify. With none, alerts show only in the console."
  type        = list(string)
  default     = []
  nullable    = false

  validation {
    condition     = alltrue([for channel in var.notification_channels : can(regex("^projects/[^/]+/notificationChannels/[0-9]+$", channel))])
    error_message = "Each channel must be written projects/PROJECT/notificationChannels/ID."
  }
}

variable "deletion_protection" {
  description = "Refuse to delete the tables, views and database, or to replace a push subscription."
  type        = bool
  default     = true
  nullable    = false
}
