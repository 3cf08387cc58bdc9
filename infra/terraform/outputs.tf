output "topics" {
  description = "The topic to publish to, by stream."
  value       = { for stream, subscription in google_pubsub_subscription.push : stream => subscription.topic }
}

output "dead_letter_subscriptions" {
  description = "Where messages wait that could not be delivered, by stream."
  value       = { for stream, subscription in google_pubsub_subscription.dead_letters : stream => subscription.id }
}

output "dataset" {
  description = "The dataset that holds the tables and views, as PROJECT.DATASET."
  value       = "${var.project}.${google_bigquery_dataset.this.dataset_id}"
}

output "service_accounts" {
  description = "The address of each service account, by role."
  value       = { for role, account in google_service_account.this : role => account.email }
}
