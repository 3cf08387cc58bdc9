// Restates the script's calls as the Terraform resources that mean the same, so that the two can be compared.
import { COUNTERPARTS } from './counterparts.js';
import { commandOf, isRead } from './gcloud.js';

/** Flags that say how to run a command, or where the source is, and not what to make. */
const NOT_SETTINGS = ['quiet', 'headless', 'async', 'source'];

function restate(call) {
  const command = Object.keys(COUNTERPARTS).find((each) => commandOf(call).startsWith(each));
  if (!command) throw new Error(`${commandOf(call)} has no counterpart`);
  const unread = new Set(Object.keys(call.flags).filter((flag) => !NOT_SETTINGS.includes(flag)));
  const flags = new Proxy(call.flags, {
    get(target, flag) {
      unread.delete(flag);
      return target[flag];
    },
  });
  const project = flags.project ?? flags.project_id;
  const resources = [COUNTERPARTS[command](call.words.at(-1), flags, call.words)].flat();
  if (unread.size > 0) throw new Error(`${command} --${[...unread][0]} has no counterpart`);
  return resources.map(({ resource, ...values }) => [`google_${resource}`, { project, ...values }]);
}

/** Sorted keys, and nothing that is unset. */
function canonical(value) {
  if (Array.isArray(value)) return value.map(canonical);
  if (typeof value !== 'object') return value;
  const isSet = (each) => each != null && !(Array.isArray(each) && each.length === 0);
  const keys = Object.keys(value).filter((key) => isSet(value[key]));
  return Object.fromEntries(keys.sort().map((key) => [key, canonical(value[key])]));
}

/** Each side keeps a record of its own kind. */
function comparable(resources) {
  const texts = resources
    .filter(([, values]) => values.table_id !== '_deployment')
    .map((each) => JSON.stringify(canonical(each)));
  return texts.sort().map((each) => JSON.parse(each));
}

export function madeByScript(calls) {
  const resources = new Map();
  for (const [type, values] of calls.filter((call) => !isRead(call)).flatMap(restate)) {
    // gcloud sets a field's indexes and its TTL in two calls.
    const isField = type === 'google_firestore_field';
    const id = isField ? `${values.database} ${values.collection} ${values.field}` : resources.size;
    resources.set(id, [type, { ...resources.get(id)?.[1], ...values }]);
  }
  return comparable([...resources.values()]);
}

/** Arguments that only steer Terraform. */
const TERRAFORM_ONLY = ['disable_on_destroy', 'deletion_policy', 'delete_contents_on_destroy', 'timeouts'];

function withoutTerraformOnly(type, original) {
  const values = structuredClone(original);
  for (const key of TERRAFORM_ONLY) delete values[key];
  if (type !== 'google_bigtable_table') delete values.deletion_protection;
  if (type === 'google_bigquery_table') values.schema &&= JSON.parse(values.schema);
  values.dashboard_json &&= JSON.parse(values.dashboard_json);
  // gcloud uploads the source itself, on every run.
  delete values.build_config?.[0].source;
  delete values.build_config?.[0].environment_variables;
  delete values.service_config?.[0].environment_variables.FIRSTSEEN_SOURCE_SHA256;
  // gcloud can neither label a Bigtable instance nor set a schema's own policy.
  if (type === 'google_bigtable_instance') delete values.labels;
  if (type === 'google_pubsub_schema_iam_member') return ['google_project_iam_member', { ...values, schema: null }];
  return [type, values];
}

export function madeByModule(resources) {
  const made = resources.filter(({ type }) => !/^(data_|google_storage_)/.test(type));
  return comparable(made.map(({ type, values }) => withoutTerraformOnly(type, values)));
}
