// For each command of deploy.sh, the Terraform resource that means the same.
import { labelsIn, pairsIn } from './fake-project.js';

const snake = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
const shout = (value) => value?.toUpperCase().replaceAll('-', '_');
const number = (text, scale = 1) => text && Number(text) * scale;
const when = (value, block) => (value === undefined ? undefined : [block]);

/** An API message as blocks. */
function blocks(message) {
  const convert = (key, value) => {
    if (typeof value !== 'object' || key === 'labelExtractors') return value;
    return [value].flat().map((each) => (typeof each === 'object' ? blocks(each) : each));
  };
  return Object.fromEntries(Object.entries(message).map(([key, value]) => [snake(key), convert(key, value)]));
}

function grant(kind, { member, role, condition = 'None' }, on) {
  const conditions = condition === 'None' ? [] : [pairsIn(condition)];
  return { resource: `${kind}_iam_member`, member, role, condition: conditions, ...on };
}

function tableAt(id) {
  const [dataset_id, table_id] = id.split(':')[1].split('.');
  return { dataset_id, table_id };
}

function datasetOrTable(id, flags) {
  if (flags.dataset) {
    return { resource: 'bigquery_dataset', ...tableAt(id), location: flags.location, labels: labelsIn(flags) };
  }
  return {
    resource: (flags.table || flags.view) && 'bigquery_table',
    ...tableAt(id),
    schema: flags.schema,
    clustering: flags.clustering_fields?.split(','),
    time_partitioning: when(flags.time_partitioning_field, {
      type: flags.time_partitioning_type,
      field: flags.time_partitioning_field,
      expiration_ms: number(flags.time_partitioning_expiration, 1000),
    }),
    view: when(flags.view, { query: flags.view, use_legacy_sql: flags.use_legacy_sql !== 'false' }),
  };
}

function statement(sql, flags) {
  if (flags.use_legacy_sql !== 'false') throw new Error('legacy SQL has no counterpart');
  const granted = /^GRANT `(.*)` ON SCHEMA `.*\.(\w+)` TO "(.*)"$/.exec(sql);
  if (granted) return grant('bigquery_dataset', { role: granted[1], member: granted[3] }, { dataset_id: granted[2] });
  const [, dataset_id, routine_id, parameters, definition_body] =
    /^CREATE OR REPLACE TABLE FUNCTION `[\w-]+\.(\w+)\.(\w+)`\((.*?)\) AS (.*)$/s.exec(sql);
  const argumentOf = ([name, typeKind]) => ({
    name,
    argument_kind: 'FIXED_TYPE',
    data_type: JSON.stringify({ typeKind }),
  });
  return {
    resource: 'bigquery_routine',
    dataset_id,
    routine_id,
    definition_body,
    routine_type: 'TABLE_VALUED_FUNCTION',
    language: 'SQL',
    arguments: parameters.split(', ').map((parameter) => argumentOf(parameter.split(' '))),
  };
}

const database = (_, flags) => ({
  resource: 'firestore_database',
  name: flags.database,
  location_id: flags.location,
  type: shout(flags.type),
  delete_protection_state: flags['delete-protection'] && 'DELETE_PROTECTION_ENABLED',
  database_edition: shout(flags.edition),
  firestore_data_access_mode: flags['enable-firestore-data-access'] && 'DATA_ACCESS_MODE_ENABLED',
  mongodb_compatible_data_access_mode: flags['no-enable-mongodb-compatible-data-access'] && 'DATA_ACCESS_MODE_DISABLED',
});

const field = (id, flags) => ({
  resource: 'firestore_field',
  database: flags.database,
  collection: flags['collection-group'],
  field: id,
});

function bigtableInstance(id, flags) {
  const cluster = pairsIn(flags['cluster-config']);
  const autoscaling = {
    min_nodes: number(cluster['autoscaling-min-nodes']),
    max_nodes: number(cluster['autoscaling-max-nodes']),
    cpu_target: number(cluster['autoscaling-cpu-target']),
  };
  const storage_type = shout(flags['cluster-storage-type']);
  return {
    resource: 'bigtable_instance',
    name: id,
    display_name: flags['display-name'],
    cluster: [{ cluster_id: cluster.id, zone: cluster.zone, storage_type, autoscaling_config: [autoscaling] }],
  };
}

function bigtableTable(id, flags) {
  const [family, max_age] = flags['column-families'].split(':maxage=');
  const instance_name = flags.instance;
  const deletion_protection = flags['deletion-protection'] && 'PROTECTED';
  const gc_rules = JSON.stringify({ rules: [{ max_age }] });
  return [
    { resource: 'bigtable_table', instance_name, name: id, deletion_protection, column_family: [{ family }] },
    { resource: 'bigtable_gc_policy', instance_name, table: id, column_family: family, gc_rules },
  ];
}

const subscription = (id, flags) => ({
  resource: 'pubsub_subscription',
  name: id,
  topic: flags.topic,
  labels: labelsIn(flags),
  message_retention_duration: flags['message-retention-duration'],
  ack_deadline_seconds: number(flags['ack-deadline']),
  expiration_policy: [{ ttl: flags['expiration-period'].replace('never', '') }],
  push_config: when(flags['push-endpoint'], {
    push_endpoint: flags['push-endpoint'],
    oidc_token: [
      { service_account_email: flags['push-auth-service-account'], audience: flags['push-auth-token-audience'] },
    ],
  }),
  retry_policy: when(flags['min-retry-delay'], {
    minimum_backoff: flags['min-retry-delay'],
    maximum_backoff: flags['max-retry-delay'],
  }),
  dead_letter_policy: when(flags['dead-letter-topic'], {
    dead_letter_topic: flags['dead-letter-topic'],
    max_delivery_attempts: number(flags['max-delivery-attempts']),
  }),
});

const cloudFunction = (id, flags) => ({
  resource: flags.gen2 && flags['trigger-http'] && flags['no-allow-unauthenticated'] && 'cloudfunctions2_function',
  name: id,
  location: flags.region,
  labels: labelsIn(flags),
  build_config: [
    {
      runtime: flags.runtime,
      entry_point: flags['entry-point'],
      service_account: flags['build-service-account'],
      docker_repository: flags['docker-repository'],
    },
  ],
  service_config: [
    {
      service_account_email: flags['service-account'],
      available_cpu: flags.cpu,
      available_memory: flags.memory,
      max_instance_request_concurrency: number(flags.concurrency),
      min_instance_count: number(flags['min-instances']),
      max_instance_count: number(flags['max-instances']),
      timeout_seconds: parseInt(flags.timeout),
      ingress_settings: `ALLOW_${shout(flags['ingress-settings'])}`,
      environment_variables: pairsIn(flags['set-env-vars']),
    },
  ],
});

const job = (id, flags) => ({
  resource: 'cloud_scheduler_job',
  name: id,
  region: flags.location,
  schedule: flags.schedule,
  time_zone: flags['time-zone'],
  attempt_deadline: flags['attempt-deadline'],
  retry_config: [{ retry_count: number(flags['max-retry-attempts']) }],
  http_target: [
    {
      http_method: shout(flags['http-method']),
      uri: flags.uri,
      headers: pairsIn(flags.headers),
      body: btoa(flags['message-body']),
      oidc_token: [
        { service_account_email: flags['oidc-service-account-email'], audience: flags['oidc-token-audience'] },
      ],
    },
  ],
});

/** By command. Each takes the call's last word, its flags and all its words, and gives one resource or several. */
export const COUNTERPARTS = {
  'gcloud services enable': (_, flags, words) =>
    words.slice(2).map((service) => ({ resource: 'project_service', service })),
  'gcloud iam service-accounts create': (id, flags) => ({
    resource: 'service_account',
    account_id: id,
    display_name: flags['display-name'],
  }),
  'gcloud iam roles create': (id, { title, permissions, stage }) => ({
    resource: 'project_iam_custom_role',
    role_id: id,
    title,
    permissions: permissions.split(','),
    stage,
  }),
  'gcloud artifacts repositories create': (id, flags) => ({
    resource: 'artifact_registry_repository',
    repository_id: id,
    location: flags.location,
    format: shout(flags['repository-format']),
    labels: labelsIn(flags),
  }),
  'gcloud projects add-iam-policy-binding': (id, flags) => grant('project', flags, { project: id }),
  'gcloud iam service-accounts add-iam-policy-binding': (id, flags) =>
    grant('service_account', flags, {
      project: null,
      service_account_id: `projects/${flags.project}/serviceAccounts/${id}`,
    }),
  'gcloud artifacts repositories add-iam-policy-binding': (id, flags) =>
    grant('artifact_registry_repository', flags, { repository: id, location: flags.location }),
  'gcloud run services add-iam-policy-binding': (id, flags) =>
    grant('cloud_run_v2_service', flags, { name: id, location: flags.region }),
  'gcloud pubsub subscriptions add-iam-policy-binding': (id, flags) =>
    grant('pubsub_subscription', flags, { subscription: id }),
  'gcloud pubsub topics add-iam-policy-binding': (id, flags) =>
    grant('pubsub_topic', flags, { project: id.split('/')[1], topic: id.split('/')[3] }),
  'gcloud bigtable tables add-iam-policy-binding': (id, flags) =>
    grant('bigtable_table', flags, { instance_name: flags.instance, table: id }),
  'bq add-iam-policy-binding': (id, flags) => grant(flags.table && 'bigquery_table', flags, tableAt(id)),
  'gcloud firestore databases create': database,
  'gcloud firestore indexes fields update': (id, flags) => ({
    ...field(id, flags),
    index_config: when(flags['disable-indexes'], {}),
  }),
  'gcloud firestore fields ttls update': (id, flags) => ({
    ...field(id, flags),
    ttl_config: when(flags['enable-ttl'], {}),
  }),
  'gcloud bigtable instances create': bigtableInstance,
  'gcloud bigtable tables create': bigtableTable,
  'bq mk': datasetOrTable,
  'bq query': statement,
  'gcloud pubsub topics create': (id, flags) => ({ resource: 'pubsub_topic', name: id, labels: labelsIn(flags) }),
  'gcloud pubsub subscriptions create': subscription,
  'gcloud functions deploy': cloudFunction,
  'gcloud scheduler jobs create http': job,
  'gcloud logging metrics create': (id, flags) => ({
    resource: 'logging_metric',
    name: id,
    ...blocks(flags['config-from-file']),
  }),
  'gcloud logging sinks update _Default': (_, flags) => ({
    resource: 'logging_project_exclusion',
    ...pairsIn(flags['add-exclusion']),
  }),
  'gcloud alpha monitoring policies create': (_, flags) => ({
    resource: 'monitoring_alert_policy',
    ...blocks(JSON.parse(flags.policy)),
  }),
  'gcloud monitoring dashboards create': (_, flags) => ({
    resource: 'monitoring_dashboard',
    dashboard_json: flags['config-from-file'],
  }),
};
