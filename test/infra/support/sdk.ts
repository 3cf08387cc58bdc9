// What gcloud and bq accept, read from the Cloud SDK's source.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SDK } from './tools.js';

const read = (path) => readFileSync(join(SDK, path), 'utf8');
let tree;

/** A flag's kind is 'bool', a list of choices, or another word if it takes any value. */
function gcloudFlags(words) {
  tree ??= JSON.parse(/\{.*/s.exec(read('data/cli/gcloud_completions.py'))[0]);
  let node = tree;
  let flags = tree.flags;
  for (const word of words) {
    if (Object.keys(node.commands).length === 0) break;
    node = node.commands[word];
    if (!node) return undefined;
    flags = { ...flags, ...node.flags };
  }
  if (Object.keys(node.commands).length > 0) return undefined;
  return Object.fromEntries(Object.entries(flags).map(([name, kind]) => [name.slice(2), kind]));
}

const bqFlagsByCommand = new Map();

function bqFlags([command]) {
  if (!bqFlagsByCommand.has(command)) bqFlagsByCommand.set(command, readBqFlags(command));
  return bqFlagsByCommand.get(command);
}

function readBqFlags(command) {
  const frontend = readdirSync(join(SDK, 'platform/bq/frontend')).filter((file) => file.startsWith('command'));
  const module = new RegExp(`'${command}': \\(?\\s*(\\w+)\\.`).exec(read('platform/bq/bq.py'))?.[1];
  if (!frontend.includes(`${module}.py`)) return undefined;
  const source = read('platform/bq/bq_flags.py') + read(`platform/bq/frontend/${module}.py`);
  const definitions = [...source.matchAll(/DEFINE_(\w+)\(\s*'(\w+)'/g)];
  // bq lets a boolean flag have a value.
  return Object.fromEntries(
    definitions.map(([, kind, name]) => [name, kind.startsWith('bool') ? [true, 'true', 'false'] : kind]),
  );
}

export function flagProblems({ tool, words, flags }) {
  const known = tool === 'bq' ? bqFlags(words) : gcloudFlags(words);
  const command = [tool, ...words].join(' ');
  if (!known) return [`${command}: no such command`];
  return Object.entries(flags).flatMap(([name, value]) => {
    const kind = known[name] ?? (known[name.replace(/^no-/, '')] === 'bool' ? 'bool' : undefined);
    if (kind === undefined) return `${command}: no flag --${name}`;
    const fits = Array.isArray(kind) ? kind.includes(value) : (kind === 'bool') === (value === true);
    return fits ? [] : `${command}: --${name} cannot be ${value}`;
  });
}

/** What an API would refuse in `value`, a `message` of an API such as monitoring/v3. */
export function messageProblems(api, message, value) {
  const source = read(`lib/googlecloudsdk/generated_clients/apis/${api}/${api.replace('/', '_')}_messages.py`);
  const classes = source.split(/^class /m);
  const classOf = (name) => classes.find((text) => text.startsWith(`${name}(`));
  const check = (name, object) =>
    Object.entries(object).flatMap(([key, each]) => {
      const field = new RegExp(`^  ${key} = _messages\\.(\\w+)Field\\((?:'(\\w+)')?(.*)`, 'm').exec(classOf(name));
      if (!field) return `${name} has no field ${key}`;
      const [, kind, type, rest] = field;
      if (Array.isArray(each) !== rest.includes('repeated=True')) return `${name}.${key} has the wrong shape`;
      if (kind === 'Enum') {
        return new RegExp(`^    ${each} = \\d`, 'm').test(classOf(name)) ? [] : `${name}.${key} cannot be ${each}`;
      }
      const isMap = classOf(name).includes(`  class ${type}(`);
      return kind === 'Message' && !isMap ? [each].flat().flatMap((item) => check(type, item)) : [];
    });
  return check(message, value);
}
