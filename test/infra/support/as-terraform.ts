// Restates the script's calls as the Terraform resources that mean the same, so that the two can be compared.
import { commandOf, isRead } from './gcloud.js';

const snake = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
const shout = (value) => value.toUpperCase().replaceAll('-', '_');
const pairs = (text) => Object.fromEntries(text.split(',').map((pair) => /(.*?)=(.*)/.exec(pair).slice(1)));
const when = (value, block) => (value === undefined ? undefined : [block]);

/** An API message as blocks. */
function blocks(message) {
  const convert = (key, value) => {
    if (typeof value !== 'object' || key === 'labelExtractors') return value;
    return [value].flat().map((each) => (typeof each === 'object' ? blocks(each) : each));
  };
  return Object.fromEntries(Object.entries(message).map(([key, value]) => [snake(key), convert(key, value)]));
}

const binding = ({ member, role, condition = 'None' }) => ({
  ...{ member, role },
  condition: condition === 'None' ? undefined : [pairs(condition)],
});

function table(id, flags) {
  const [dataset_id, table_id] = id.split(':')[1].split('.');
  return { dataset_id, table_id, project: flags.project_id };
}

/** By command: the resource's type, and its arguments from the last word and the flags. */
const RESOURCES = {
  'gcloud iam service-accounts create': (id, f) => [
    'service_account',
    { account_id: id, display_name: f['display-name'] },
  ],
  'gcloud iam roles create': (id, f) => [
    'project_iam_custom_role',
    { role_id: id, title: f.title, permissions: f.permissions.split(','), stage: f.stage },
  ],
  'gcloud artifacts repositories create': (id, f) => [
    'artifact_registry_repository',
    { repository_id: id, location: f.location, format: shout(f['repository-format']) },
  ],
  'gcloud projects add-iam-policy-binding': (id, f) => ['project_iam_member', { project: id, ...binding(f) }],
  'gcloud iam service-accounts add-iam-policy-binding': (id, f) => [
    'service_account_iam_member',
    { project: undefined, service_account_id: `projects/${f.project}/serviceAccounts/${id}`, ...binding(f) },
  ],
  'gcloud artifacts repositories add-iam-policy-binding': (id, f) => [
    'artifact_registry_repository_iam_member',
    { repository: id, location: f.location, ...binding(f) },
  ],
  'gcloud run services add-iam-policy-binding': (id, f) => [
    'cloud_run_v2_service_iam_member',
    { name: id, location: f.region, ...binding(f) },
  ],
  'gcloud pubsub subscriptions add-iam-policy-binding': (id, f) => [
    'pubsub_subscription_iam_member',
    { subscription: id, ...binding(f) },
  ],
  'gcloud pubsub topics add-iam-policy-binding': (id, f) => [
    'pubsub_topic_iam_member',
    { project: id.split('/')[1], topic: id.split('/')[3], ...binding(f) },
  ],
  'bq add-iam-policy-binding': (id, f) => [f.table && 'bigquery_table_iam_member', { ...table(id, f), ...binding(f) }],
  'gcloud firestore databases create': (_, f) => [
    'firestore_database',
    {
      ...{ name: f.database, location_id: f.location, type: shout(f.type) },
      delete_protection_state: f['delete-protection'] && 'DELETE_PROTECTION_ENABLED',
    },
  ],
  'gcloud firestore indexes fields update': (id, f) => [
    'firestore_field',
    {
      database: f.database,
      collection: f['collection-group'],
      field: id,
      index_config: when(f['disable-indexes'], {}),
    },
  ],
  'gcloud firestore fields ttls update': (id, f) => [
    'firestore_field',
    { database: f.database, collection: f['collection-group'], field: id, ttl_config: when(f['enable-ttl'], {}) },
  ],
  'bq mk': (id, f) =>
    f.dataset
      ? ['bigquery_dataset', { ...table(id, f), location: f.location }]
      : [
          f.table || f.view ? 'bigquery_table' : undefined,
          {
            ...table(id, f),
            schema: f.schema,
            clustering: f.clustering_fields?.split(','),
            time_partitioning: when(f.time_partitioning_field, {
              type: f.time_partitioning_type,
              field: f.time_partitioning_field,
            }),
            view: when(f.view, { query: f.view, use_legacy_sql: f.use_legacy_sql !== 'false' }),
          },
        ],
  'gcloud pubsub topics create': (id) => ['pubsub_topic', { name: id }],
  'gcloud pubsub subscriptions create': (id, f) => [
    'pubsub_subscription',
    {
      ...{ name: id, topic: f.topic, message_retention_duration: f['message-retention-duration'] },
      ack_deadline_seconds: f['ack-deadline'] && Number(f['ack-deadline']),
      expiration_policy: [{ ttl: f['expiration-period'].replace('never', '') }],
      push_config: when(f['push-endpoint'], {
        push_endpoint: f['push-endpoint'],
        oidc_token: [
          { service_account_email: f['push-auth-service-account'], audience: f['push-auth-token-audience'] },
        ],
      }),
      retry_policy: when(f['min-retry-delay'], {
        minimum_backoff: f['min-retry-delay'],
        maximum_backoff: f['max-retry-delay'],
      }),
      dead_letter_policy: when(f['dead-letter-topic'], {
        dead_letter_topic: f['dead-letter-topic'],
        max_delivery_attempts: Number(f['max-delivery-attempts']),
      }),
    },
  ],
  'gcloud functions deploy': (id, f) => [
    f.gen2 && f['trigger-http'] && f['no-allow-unauthenticated'] && 'cloudfunctions2_function',
    {
      ...{ name: id, location: f.region },
      build_config: [
        {
          ...{ runtime: f.runtime, entry_point: f['entry-point'] },
          ...{ service_account: f['build-service-account'], docker_repository: f['docker-repository'] },
        },
      ],
      service_config: [
        {
          ...{ service_account_email: f['service-account'], available_cpu: f.cpu, available_memory: f.memory },
          max_instance_request_concurrency: Number(f.concurrency),
          max_instance_count: Number(f['max-instances']),
          timeout_seconds: parseInt(f.timeout),
          ingress_settings: `ALLOW_${shout(f['ingress-settings'])}`,
          environment_variables: pairs(f['set-env-vars']),
        },
      ],
    },
  ],
  'gcloud scheduler jobs create http': (id, f) => [
    'cloud_scheduler_job',
    {
      ...{ name: id, region: f.location, schedule: f.schedule, time_zone: f['time-zone'] },
      attempt_deadline: f['attempt-deadline'],
      retry_config: [{ retry_count: Number(f['max-retry-attempts']) }],
      http_target: [
        {
          ...{
            http_method: shout(f['http-method']),
            uri: f.uri,
            headers: pairs(f.headers),
            body: btoa(f['message-body']),
          },
          oidc_token: [{ service_account_email: f['oidc-service-account-email'], audience: f['oidc-token-audience'] }],
        },
      ],
    },
  ],
  'gcloud logging metrics create': (id, f) => ['logging_metric', { name: id, ...blocks(f['config-from-file']) }],
  'gcloud alpha monitoring policies create': (_, f) => ['monitoring_alert_policy', blocks(JSON.parse(f.policy))],
  'gcloud monitoring dashboards create': (_, f) => ['monitoring_dashboard', { dashboard_json: f['config-from-file'] }],
};

/** Flags that say how to run a command, or where the source is, and not what to make. */
const NOT_SETTINGS = ['quiet', 'headless', 'async', 'source'];

function restate(call) {
  if (commandOf(call).startsWith('gcloud services enable')) {
    return call.words.slice(2).map((service) => ['google_project_service', { project: call.flags.project, service }]);
  }
  const unread = new Set(Object.keys(call.flags).filter((flag) => !NOT_SETTINGS.includes(flag)));
  const flags = new Proxy(call.flags, { get: (target, flag) => (unread.delete(flag), target[flag]) });
  const command = Object.keys(RESOURCES).find((each) => commandOf(call).startsWith(each));
  if (!command) throw new Error(`${commandOf(call)} has no counterpart`);
  const [type, values] = RESOURCES[command](call.words.at(-1), flags);
  const resource = [`google_${type}`, { project: flags.project, ...values }];
  if (unread.size > 0) throw new Error(`${command} --${[...unread][0]} has no counterpart`);
  return [resource];
}

/** Sorted keys, and nothing that is unset. */
function canonical(value) {
  if (Array.isArray(value)) return value.map(canonical);
  if (typeof value !== 'object') return value;
  const entries = Object.entries(value).filter(
    ([, each]) => each != null && !(Array.isArray(each) && each.length === 0),
  );
  return Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)).map(([key, each]) => [key, canonical(each)]));
}

const sorted = (resources) =>
  resources
    .map((each) => JSON.stringify(canonical(each)))
    .sort()
    .map((each) => JSON.parse(each));

export function madeByScript(calls) {
  const resources = new Map();
  for (const [type, values] of calls.filter((call) => !isRead(call)).flatMap(restate)) {
    // gcloud sets a field's indexes and its TTL in two calls.
    const id = type === 'google_firestore_field' ? `${values.collection} ${values.field}` : resources.size;
    resources.set(id, [type, { ...resources.get(id)?.[1], ...values }]);
  }
  return sorted([...resources.values()]);
}

/** Arguments that only steer Terraform. */
const TERRAFORM_ONLY = [
  'disable_on_destroy',
  'deletion_policy',
  'deletion_protection',
  'delete_contents_on_destroy',
  'timeouts',
];

/** Less the bucket for the source, as gcloud uploads to one of Google's. */
export function madeByModule(resources) {
  const made = resources.filter(({ type }) => !/^(data_|google_storage_)/.test(type));
  return sorted(
    made.map(({ type, values: original }) => {
      const values = structuredClone(original);
      for (const key of TERRAFORM_ONLY) delete values[key];
      for (const key of ['schema', 'dashboard_json']) values[key] &&= JSON.parse(values[key]);
      delete values.build_config?.[0].source;
      return [type, values];
    }),
  );
}
