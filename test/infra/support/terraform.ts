// Runs the real Terraform on a build's module, rewritten to need no provider.
import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT, REGION } from './build.js';
import { liveFrom } from './provider-model.js';
import { copyWithoutProviders } from './without-providers.js';

/** Other tests keep the other cores busy, and Go's threads and collections would only add to the work. */
const LEAN_GO = { GOMAXPROCS: '1', GOGC: '800' };

function spawnTerraform(cwd, args) {
  const env = { PATH: process.env.PATH, HOME: cwd, CHECKPOINT_DISABLE: '1', TF_CLI_ARGS: '-no-color', ...LEAN_GO };
  return spawnSync('terraform', args, { cwd, env, encoding: 'utf8', maxBuffer: 2 ** 26 });
}

const oneLine = (text) => text.replace(/\s+/g, ' ');

export function terraform(cwd, ...args) {
  const { status, stdout, stderr } = spawnTerraform(cwd, args);
  if (status !== 0) throw new Error(oneLine(`${stderr}${stdout.slice(-2000)}`));
  return stdout;
}

const addressOf = (standIn) => standIn.replace(/^terraform_data\.(?=\w+__)/, '').replace('__', '.');

/** Each resource's type, name, key and arguments, and what it is made after. */
export function resourcesIn(state) {
  const standIns = (state?.resources ?? []).filter(({ name }) => name.includes('__'));
  return standIns.flatMap(({ name: address, instances }) => {
    const [type, name] = address.split('__');
    return instances.map(({ index_key, attributes, dependencies = [] }) => {
      return { type, name, key: index_key, values: attributes.input.value, after: dependencies.map(addressOf) };
    });
  });
}

/** The addresses that a plan creates, updates, replaces and destroys, data sources aside. */
function changesIn(output) {
  const lines = [...output.matchAll(/^ {2}# (terraform_data\.(?!data_).*) (?:will|must) be (\w+)/gm)];
  const withVerb = (verb) => lines.filter((line) => line[2] === verb).map((line) => addressOf(line[1]));
  return Object.fromEntries(['created', 'updated', 'replaced', 'destroyed'].map((verb) => [verb, withVerb(verb)]));
}

/** Runs `command` on the module in the build `out`, starting from `state`, of which it makes a copy. */
async function run(command, out, { state, variables = {}, replace = [], edit } = {}) {
  const dir = join(out, 'stand-in');
  const write = (file, value) => writeFileSync(join(dir, file), JSON.stringify(value));
  rmSync(dir, { recursive: true, force: true });
  await copyWithoutProviders(join(out, 'terraform'), dir, edit);
  if (state) write('terraform.tfstate', state);
  write('live.json', liveFrom(resourcesIn(state)));
  writeFileSync(join(dir, 'live.tf.json'), '{"locals": {"live": "${jsondecode(file(\\"live.json\\"))}"}}');
  write('terraform.tfvars.json', { project: PROJECT, region: REGION, ...variables });

  const flags = replace.map((address) => `-replace=terraform_data.${address.replace('.', '__')}`);
  const { status, stdout, stderr } = spawnTerraform(dir, [...command, '-input=false', '-refresh=false', ...flags]);
  const readState = () => JSON.parse(readFileSync(join(dir, 'terraform.tfstate'), 'utf8'));
  return { error: status === 0 ? undefined : oneLine(stderr), output: stdout, readState };
}

/** Rejects if the plan is refused. */
export async function plan(out, options) {
  const { error, output } = await run(['plan'], out, options);
  if (error) throw new Error(error);
  return { ...changesIn(output), output };
}

export async function apply(out, options) {
  const { error, output, readState } = await run(['apply', '-auto-approve'], out, options);
  if (error) throw new Error(error);
  const state = readState();
  return { ...changesIn(output), output, state, resources: resourcesIn(state), outputs: state.outputs };
}

/** Returns what is left, and the error that stopped it, if any. */
export async function destroy(out, options) {
  const { error, readState } = await run(['destroy', '-auto-approve'], out, options);
  return { error, resources: resourcesIn(readState()) };
}

/** The arguments of one instance of a resource. */
export const valuesOf = ({ resources }, address, key) =>
  resources.find((each) => `${each.type}.${each.name}` === address && each.key === key)?.values;
