// Answers calls to gcloud and bq as a project would, as far as the scripts can tell.
import { PROJECT, PROJECT_NUMBER } from './build.js';

const VERB =
  /^(describe|show|list|create|mk|deploy|update|delete|undelete|rm|enable|query|version|.*-iam-policy.*|modify-.*)$/;

export class Refusal extends Error {}

function refuse(message) {
  throw new Refusal(message);
}

export const pairsIn = (text, sign = '=') =>
  Object.fromEntries(text.split(',').map((pair) => new RegExp(`(.*?)${sign}(.*)`).exec(pair).slice(1)));

/** The labels that a call sets, under any of the flags that the two tools have for them. */
export function labelsIn(flags) {
  const gcloud = flags.labels ?? flags['update-labels'];
  const bq = flags.label ?? flags.set_label;
  if (gcloud) return pairsIn(gcloud);
  return bq && pairsIn([bq].flat().join(','), ':');
}

/** What a describe command prints for a resource that was made or updated with `flags`. */
function fieldsFrom(flags) {
  const expiry = flags.time_partitioning_expiration;
  const fields = {
    ...(flags.policy ? JSON.parse(flags.policy) : flags['config-from-file']),
    location: flags.location,
    topic: flags.topic,
    deadLetterPolicy: flags['dead-letter-topic'] && { deadLetterTopic: flags['dead-letter-topic'] },
    schema: flags.schema && { fields: flags.schema },
    view: flags.view && { query: flags.view },
    timePartitioning: expiry && (expiry < 0 ? {} : { expirationMs: String(expiry * 1000) }),
  };
  if (flags['display-name']) fields.displayName = flags['display-name'];
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}

const VALUES = {
  'value(projectNumber)': () => PROJECT_NUMBER,
  'value(topic)': (resource) => resource().topic,
  'value(deleted)': (resource) => (resource().deleted ? 'True' : ''),
  'value(serviceConfig.uri)': (resource) => `https://${resource().name.split('/').at(-1)}.run.app`,
  'value(email)': (_, all) => Object.keys(all).join('\n'),
};

export class FakeProject {
  /** Resources by id, by command group, such as `pubsub topics`. BigQuery's group is `bq`. */
  state;
  components = { core: '1', alpha: '1' };
  databaseHelp = '--edition --enable-firestore-data-access';

  constructor(state = {}) {
    this.state = structuredClone(state);
  }

  /** What the call prints. Throws a Refusal where it would fail. */
  answer({ tool, words, flags }) {
    const at = words.findIndex((word) => VERB.test(word));
    const verb = words[at];
    const group = tool === 'bq' ? 'bq' : words.slice(0, at).join(' ');
    if (verb === 'version') return JSON.stringify(this.components);
    if (flags.help) return this.databaseHelp;
    if (group === 'scheduler locations') return words.at(-1) === 'europe-north9' ? refuse('NOT_FOUND') : '';
    if (group === 'logging sinks') return this.sink(flags);
    if (/^(projects|services)$|fields|^run |clusters/.test(group)) return this.projectWide(group, verb, flags);

    const all = (this.state[group] ??= {});
    const request = { group, all, flags, id: idOf(group, verb, words.slice(at + 1).at(-1), flags) };
    return ['describe', 'show', 'list'].includes(verb) ? read(verb, request) : change(verb, request);
  }

  sink(flags) {
    const all = (this.state.exclusions ??= {});
    const added = flags['add-exclusion'] && pairsIn(flags['add-exclusion']);
    const changed =
      flags['remove-exclusions'] ?? (flags['update-exclusion'] && pairsIn(flags['update-exclusion']).name);
    if (added) all[added.name] = all[added.name] ? refuse('Already exists') : added;
    if (changed && !all[changed]) refuse('Exclusions do not exist');
    if (flags['remove-exclusions']) delete all[changed];
    return JSON.stringify({ exclusions: Object.values(all) });
  }

  /** Of these calls, only the project's own policy is remembered. */
  projectWide(group, verb, { member, role, condition, format }) {
    const all = (this.state.bindings ??= {});
    const id = `${member} ${role} ${condition}`;
    if (verb === 'describe') return VALUES[format]();
    if (verb === 'get-iam-policy') return JSON.stringify({ bindings: Object.values(all) });
    if (verb === 'add-iam-policy-binding' && group === 'projects') {
      all[id] = { role, members: [member], condition: condition === 'None' ? undefined : pairsIn(condition) };
    }
    if (verb === 'remove-iam-policy-binding') delete all[all[id] ? id : refuse('Policy binding not found')];
    return '';
  }
}

function idOf(group, verb, lastWord, flags) {
  if (group === 'iam service-accounts' && verb === 'create') return `${lastWord}@${PROJECT}.iam.gserviceaccount.com`;
  if (group === 'functions') return `projects/${PROJECT}/locations/${flags.region}/functions/${lastWord}`;
  if (group === 'pubsub subscriptions') return `projects/${PROJECT}/subscriptions/${lastWord}`;
  if (group === 'scheduler jobs') return `${flags.location}/${lastWord}`;
  return lastWord ?? flags.database ?? `things/${encodeURIComponent(fieldsFrom(flags).displayName)}`;
}

function read(verb, { all, id, flags }) {
  const resource = () => all[id] ?? refuse(`Not found: ${id}`);
  if (flags.format in VALUES) return VALUES[flags.format](resource, all);
  if (verb === 'list') return JSON.stringify(Object.values(all), null, 2);
  return JSON.stringify(flags.schema ? resource().schema.fields : resource(), null, 2);
}

function change(verb, { group, all, id, flags }) {
  if (verb === 'query' || verb.includes('iam-policy')) return '';
  if (['create', 'mk'].includes(verb) && all[id]) refuse(`Already exists: ${id}`);
  if (['create', 'mk', 'deploy'].includes(verb)) all[id] ??= { name: id, email: id, etag: 'etag-1' };
  const resource = all[id] ?? refuse(`Not found: ${id}`);
  Object.assign(resource, fieldsFrom(flags), { labels: { ...resource.labels, ...labelsIn(flags) } });
  if (group === 'iam roles') resource.deleted = verb === 'delete';
  else if (verb === 'delete' || verb === 'rm') delete all[id];
  if (verb === 'rm' && flags.recursive) for (const table of Object.keys(all)) delete all[table];
  return '';
}
