// Stands in for gcloud and bq: records each call, and remembers what exists. Run as: stand-in.mjs TOOL ARGUMENT...
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';

const [tool, ...args] = process.argv.slice(2);
const { CLOUD, FAIL } = process.env;
const cloud = JSON.parse(readFileSync(`${CLOUD}/state.json`, 'utf8'));

const words = args.filter((arg) => !arg.startsWith('--'));
const flags = {};
for (const arg of args.filter((each) => each.startsWith('--'))) {
  const [, name, value = true] = /^--([^=]+)(?:=(.*))?$/s.exec(arg);
  flags[name] =
    ['schema', 'config-from-file'].includes(name) && value !== true ? JSON.parse(readFileSync(value, 'utf8')) : value;
}
appendFileSync(`${CLOUD}/calls.jsonl`, `${JSON.stringify({ tool, words, flags })}\n`);

function refuse(message) {
  (tool === 'bq' ? console.log : console.error)(message);
  process.exit(1);
}
if (FAIL && [tool, ...words].join(' ').startsWith(FAIL)) refuse('UNAVAILABLE: the service is down');

const at = words.findIndex(
  (word) =>
    /^(describe|show|list|create|mk|deploy|update|delete|undelete|rm|enable)$|-/.test(word) &&
    word !== 'service-accounts',
);
const [group, verb] = [words.slice(0, at).join(' '), words[at]];
const body = flags.policy ? JSON.parse(flags.policy) : flags['config-from-file'];
let id = words.slice(at + 1).at(-1) ?? flags.database ?? `projects/p/things/${encodeURIComponent(body?.displayName)}`;
if (group === 'iam service-accounts' && verb === 'create') id = `${id}@${flags.project}.iam.gserviceaccount.com`;
const all = (cloud[group] ??= {});
const found = () => all[id] ?? refuse(`Not found: ${id}`);

const READS = {
  'value(projectNumber)': () => '123456789012',
  'value(topic)': () => found().topic,
  'value(deleted)': () => (found().deleted ? 'True' : ''),
  'value(serviceConfig.uri)': () => found() && `https://${id}.run.app`,
  'value(email)': () => Object.keys(all).join('\n'),
  json: () => {
    if (verb === 'show') return JSON.stringify(found().schema);
    if (verb === 'get-iam-policy') return JSON.stringify({ bindings: Object.values(all) });
    return JSON.stringify(Object.entries(all).map(([name, each]) => ({ ...each.body, name, etag: 'etag-1' })));
  },
};
const binding = `${flags.member} ${flags.role}`;

if (flags.format) console.log(READS[flags.format]());
else if (verb === 'describe' || verb === 'show') found();
else if (verb === 'create' || verb === 'mk') all[id] = all[id] ? refuse(`Already exists: ${id}`) : { ...flags, body };
else if (verb === 'deploy') all[id] = flags;
else if (verb === 'update' && !group.includes('fields')) Object.assign(found(), flags, { body });
else if (verb === 'undelete') found().deleted = false;
else if (verb === 'delete' && group === 'iam roles') found().deleted = true;
else if (verb === 'delete' && found()) delete all[id];
else if (verb === 'rm' && found()) cloud[group] = {};
else if (verb === 'add-iam-policy-binding' && group === 'projects')
  all[binding] = { role: flags.role, members: [flags.member] };
else if (verb === 'remove-iam-policy-binding') delete all[all[binding] ? binding : refuse('Policy binding not found')];
writeFileSync(`${CLOUD}/state.json`, JSON.stringify(cloud));
