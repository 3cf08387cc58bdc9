// What the providers do that the module relies on, from their documentation and source.
import { PROJECT_NUMBER } from './build.js';

const email = '${it.account_id}@${it.project}.iam.gserviceaccount.com';
const idAt = (path) => ({ id: `"projects/\${it.project}/${path}"` });
const liveTable = 'local.live.datasets[it.dataset_id].tables[it.table_id]';

/**
 * The attributes that a provider computes, as HCL, where `it` holds the arguments and `local.live` what the project
 * has. A resource's are unknown while it is being made or replaced.
 */
export const COMPUTED = {
  data_google_project: { number: `"${PROJECT_NUMBER}"` },
  data_google_storage_buckets: { buckets: '[for id, at in local.live.buckets : { name = id, location = upper(at) }]' },
  data_google_bigquery_datasets: { datasets: '[for id in keys(local.live.datasets) : { dataset_id = id }]' },
  data_google_bigquery_dataset: { location: 'local.live.datasets[it.dataset_id].location' },
  data_google_bigquery_tables: {
    tables: '[for id in keys(local.live.datasets[it.dataset_id].tables) : { table_id = id }]',
  },
  data_google_bigquery_table: {
    schema: `${liveTable}.schema`,
    view: `[{ query = ${liveTable}.query }]`,
    time_partitioning: `[{ expiration_ms = ${liveTable}.expiryMs }]`,
  },
  data_archive_file: { output_sha256: 'filesha256("${it.source_dir}/firstseen.yaml")' },
  google_service_account: { email: `"${email}"`, name: `"projects/\${it.project}/serviceAccounts/${email}"` },
  google_pubsub_topic: idAt('topics/${it.name}'),
  google_pubsub_subscription: idAt('subscriptions/${it.name}'),
  google_bigquery_dataset: idAt('datasets/${it.dataset_id}'),
  google_bigquery_table: idAt('datasets/${it.dataset_id}/tables/${it.table_id}'),
  google_bigtable_table: idAt('instances/${it.instance_name}/tables/${it.name}'),
  google_artifact_registry_repository: idAt('locations/${it.location}/repositories/${it.repository_id}'),
  google_cloudfunctions2_function: {
    ...idAt('locations/${it.location}/functions/${it.name}'),
    service_config: '[{ uri = "https://${it.name}.run.app" }]',
  },
  google_monitoring_notification_channel: { name: '"projects/${it.project}/notificationChannels/1"' },
};

/** The arguments that a provider changes in place. A change to any other replaces the resource. */
const UPDATED_IN_PLACE = {
  google_artifact_registry_repository: ['labels'],
  google_bigquery_dataset: ['labels'],
  google_bigquery_routine: ['definition_body', 'arguments'],
  google_bigquery_table: ['deletion_protection', 'schema', 'view', 'time_partitioning'],
  google_bigtable_instance: ['labels', 'deletion_protection', 'cluster'],
  google_bigtable_table: ['deletion_protection'],
  google_cloud_scheduler_job: ['schedule', 'http_target'],
  google_cloudfunctions2_function: ['labels', 'build_config', 'service_config'],
  google_firestore_database: ['delete_protection_state'],
  google_monitoring_alert_policy: ['conditions', 'notification_channels', 'documentation'],
  google_monitoring_dashboard: ['dashboard_json'],
  google_pubsub_subscription: ['labels', 'push_config', 'dead_letter_policy', 'retry_policy', 'ack_deadline_seconds'],
  google_pubsub_topic: ['labels'],
  google_storage_bucket: ['labels'],
};

/** HCL for the values whose change replaces a resource. `hcl` holds its arguments by name. */
export function replacedBy(type, hcl) {
  if (type.startsWith('data_')) return [];
  const fixed = Object.keys(hcl).filter((name) => !UPDATED_IN_PLACE[type]?.includes(name));
  const values = fixed.sort().map((name) => hcl[name]);
  // Of a table's partitioning, only the expiry can change.
  if (hcl.time_partitioning) values.push(`[for each in ${hcl.time_partitioning} : [each.type, each.field]]`);
  return values;
}

/** HCL that is true where the provider or the service refuses to delete a resource. */
export const IS_PROTECTED = {
  google_bigquery_table: 'self.input.deletion_protection',
  google_bigtable_instance: 'self.input.deletion_protection',
  google_firestore_database: 'self.input.delete_protection_state == "DELETE_PROTECTION_ENABLED"',
};

/** What the data sources find in a project that holds `resources`. */
export function liveFrom(resources) {
  const valuesOf = (type) => resources.filter((each) => each.type === type).map(({ values }) => values);
  const buckets = Object.fromEntries(valuesOf('google_storage_bucket').map(({ name, location }) => [name, location]));
  const datasets = { unrelated: { location: 'US', tables: { payments: {} } } };
  for (const { dataset_id, location } of valuesOf('google_bigquery_dataset')) {
    datasets[dataset_id] = { location, tables: {} };
  }
  for (const { dataset_id, table_id, schema = '[]', view, time_partitioning } of valuesOf('google_bigquery_table')) {
    const expiryMs = time_partitioning?.[0]?.expiration_ms ?? 0;
    datasets[dataset_id].tables[table_id] = { schema, query: view?.[0].query ?? '', expiryMs };
  }
  return { buckets, datasets };
}
