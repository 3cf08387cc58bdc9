locals {
  receiving_streams = { for name, stream in local.manifest.streams : name => stream if !stream.isRetired }
  retired_streams   = [for name, stream in local.manifest.streams : name if stream.isRetired]

  # A topic stays for as long as a stream reads it, even once the stream that it was made for is gone.
  topics = setunion(local.manifest.topics, [
    for topic in local.before.topics : topic
    if contains([for stream in local.manifest.streams : stream.topic], "projects/${var.project}/topics/${topic}")
  ])
}

resource "google_pubsub_topic" "this" {
  for_each = toset(local.topics)

  project = var.project
  name    = each.key
  labels  = local.labels

  depends_on = [google_project_service.this]
}

resource "google_pubsub_subscription" "dead_letters" {
  for_each = local.manifest.streams

  project                    = var.project
  name                       = each.value.deadLetters
  topic                      = google_pubsub_topic.this[each.value.deadLetters].id
  message_retention_duration = "${each.value.retentionSeconds}s"
  labels                     = local.labels

  expiration_policy {
    ttl = ""
  }
}

# A new name or topic replaces a subscription, and its backlog goes with it. Subscriptions have no deletion
# protection of their own, so this remembers what each one was when the protection was last turned on.
resource "terraform_data" "subscribed" {
  for_each = local.receiving_streams

  input            = "${each.value.subscription} on ${each.value.topic}"
  triggers_replace = var.deletion_protection

  lifecycle {
    ignore_changes = [input]
  }
}

resource "google_pubsub_subscription" "push" {
  for_each = local.receiving_streams

  project                    = var.project
  name                       = each.value.subscription
  topic                      = each.value.topic
  ack_deadline_seconds       = each.value.ackDeadlineSeconds
  message_retention_duration = "${each.value.retentionSeconds}s"
  labels                     = local.labels

  expiration_policy {
    ttl = ""
  }

  push_config {
    push_endpoint = "${local.urls.dedupe}${each.value.pushPath}"

    oidc_token {
      service_account_email = google_service_account.this["push"].email
      audience              = local.urls.dedupe
    }
  }

  retry_policy {
    minimum_backoff = "${each.value.minBackoffSeconds}s"
    maximum_backoff = "${each.value.maxBackoffSeconds}s"
  }

  dead_letter_policy {
    dead_letter_topic     = google_pubsub_subscription.dead_letters[each.key].topic
    max_delivery_attempts = each.value.maxDeliveryAttempts
  }

  depends_on = [
    google_pubsub_topic.this,
    google_cloud_run_v2_service_iam_member.this,
    google_service_account_iam_member.this,
  ]

  lifecycle {
    precondition {
      condition     = !var.deletion_protection || terraform_data.subscribed[each.key].input == "${each.value.subscription} on ${each.value.topic}"
      error_message = "This would replace the subscription ${terraform_data.subscribed[each.key].input} and lose its backlog. Check the stream's topic and the --name of the build. If the change is meant, let the backlog drain and apply once with deletion_protection = false."
    }
  }
}
