variable "project" {
  description = "Id of the Google Cloud project."
  type        = string

  validation {
    condition     = can(regex("^[a-z][a-z0-9-]{4,28}[a-z0-9]$", var.project))
    error_message = "The project must be a project id, such as my-project, not its name or number."
  }
}

variable "region" {
  description = "Region of the functions, and by default of everything else. It cannot change later."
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

variable "scheduler_region" {
  description = "Region of the Scheduler jobs, for a region that has no Cloud Scheduler. By default, the region."
  type        = string
  default     = null

  validation {
    condition     = var.scheduler_region == null || can(regex("^[a-z]+-[a-z]+[0-9]+$", var.scheduler_region))
    error_message = "The scheduler_region must be one such as europe-west1."
  }
}

variable "bigtable_zone" {
  description = "Zone of the cluster, under `--claims bigtable`. By default, zone b of the region. It cannot change later."
  type        = string
  default     = null

  validation {
    condition     = var.bigtable_zone == null || can(regex("^[a-z]+-[a-z]+[0-9]+-[a-z]$", var.bigtable_zone))
    error_message = "The bigtable_zone must be one such as europe-west1-c."
  }
}

variable "bigtable_max_nodes" {
  description = "Cap on the nodes of the cluster, which scales from one. By default, the one in the manifest."
  type        = number
  default     = null

  validation {
    condition     = var.bigtable_max_nodes == null || can(regex("^([1-9]|10)$", tostring(var.bigtable_max_nodes)))
    error_message = "The bigtable_max_nodes must be a whole number from 1 to 10."
  }
}

variable "min_instances" {
  description = "Instances of the dedupe function to keep warm. They are billed while idle. By default, none."
  type        = number
  default     = null

  validation {
    condition     = var.min_instances == null || can(regex("^([0-9]{1,3}|1000)$", tostring(var.min_instances)))
    error_message = "The min_instances must be a whole number from 0 to 1000."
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

variable "publishers" {
  description = "Members who may publish to the topics that the deployment makes for its streams."
  type        = set(string)
  default     = []
  nullable    = false

  validation {
    condition     = alltrue([for member in var.publishers : can(regex("^(user|group|serviceAccount|domain|principal|principalSet):\\S+$", member))])
    error_message = "Each of the publishers must be an IAM member, such as group:data@example.com."
  }
}

variable "readers" {
  description = "Members who may read the dataset's tables and views."
  type        = set(string)
  default     = []
  nullable    = false

  validation {
    condition     = alltrue([for member in var.readers : can(regex("^(user|group|serviceAccount|domain|principal|principalSet):\\S+$", member))])
    error_message = "Each of the readers must be an IAM member, such as group:data@example.com."
  }
}

variable "labels" {
  description = "Labels for the dataset, topics, subscriptions, functions, repository, bucket and Bigtable instance."
  type        = map(string)
  default     = {}
  nullable    = false

  validation {
    condition     = alltrue([for key, value in var.labels : can(regex("^[a-z][a-z0-9_-]{0,62}=[a-z0-9_-]{0,63}$", "${key}=${value}"))])
    error_message = "Labels must be up to 63 lower-case letters, digits, underscores or hyphens, and a key must start with a letter."
  }
}

variable "enable_apis" {
  description = "Enable the APIs that the deployment uses. Turn it off where something else manages them."
  type        = bool
  default     = true
  nullable    = false
}

variable "store_routine_logs" {
  description = "Store the dedupe function's log lines for successful requests and batches. The metrics count them either way."
  type        = bool
  default     = false
  nullable    = false
}

variable "deletion_protection" {
  description = "Refuse to destroy the deployment, or to delete a stream, a table, a topic or a claim store."
  type        = bool
  default     = true
  nullable    = false
}
