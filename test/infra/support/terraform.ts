// Lets Terraform itself plan and apply the module with no provider. Each resource and data source becomes a
// terraform_data that holds its arguments, so expressions, references, for_each, validations, preconditions and the
// order of work are all Terraform's own. What a provider would compute comes from COMPUTED.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT, PROJECT_NUMBER, REGION } from './build.js';
import { requireTool } from './tools.js';

const email = '${it.account_id}@${it.project}.iam.gserviceaccount.com';

/** HCL by attribute, where `it` holds the arguments. A resource's are unknown until it is applied. */
export const COMPUTED = {
  data_google_project: { number: `"${PROJECT_NUMBER}"` },
  data_google_bigquery_datasets: { datasets: '[for id in keys(local.live) : { dataset_id = id }]' },
  data_google_bigquery_tables: { tables: '[for id in keys(local.live[it.dataset_id]) : { table_id = id }]' },
  data_google_bigquery_table: { schema: 'jsonencode(local.live[it.dataset_id][it.table_id])' },
  data_archive_file: { output_sha256: '"hash"' },
  google_service_account: { email: `"${email}"`, name: `"projects/\${it.project}/serviceAccounts/${email}"` },
  google_pubsub_topic: { id: '"projects/${it.project}/topics/${it.name}"' },
  google_pubsub_subscription: { id: '"projects/${it.project}/subscriptions/${it.name}"' },
  google_artifact_registry_repository: {
    id: '"projects/${it.project}/locations/${it.location}/repositories/${it.repository_id}"',
  },
  google_cloudfunctions2_function: { service_config: '[{ uri = "https://${it.name}.run.app" }]' },
  google_monitoring_notification_channel: { name: '"projects/${it.project}/notificationChannels/1"' },
};

const ADDRESS = /\b(?:(data)\.)?((?:google|archive)_\w+)\.(\w+)/g;
const readdress = (text, prefix) =>
  text.replace(ADDRESS, (_, data, type, name) => `${prefix}.${data ? 'data_' : ''}${type}__${name}`);
const unwrap = (template) => template.slice(2, -1);

function expression(value) {
  if (typeof value === 'string') return `"${readdress(value, 'local')}"`;
  if (Array.isArray(value)) return `[${value.map(expression).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const { dynamic = {}, ...fixed } = value;
  const entries = Object.entries(fixed).map(([key, each]) => `"${key}" = ${expression(each)}`);
  for (const [key, [{ for_each, content }]] of Object.entries(dynamic)) {
    const items = `[for item in ${expression(for_each)} : { value = item }]`;
    entries.push(`"${key}" = [for ${key} in ${items} : ${expression(content[0])}]`);
  }
  return `{ ${entries.join(', ')} }`;
}

function standIn(type, name, { for_each, depends_on = [], lifecycle = [{}], ...args }) {
  const address = `terraform_data.${type}__${name}`;
  const computed = Object.entries(COMPUTED[type] ?? {}).map(([key, hcl]) => `${key} = ${hcl}`);
  const source = type.startsWith('data_') ? 'input' : 'output';
  const attributes = (one) => `merge(${one}.input, [for it in [${one}.${source}] : { ${computed.join(', ')} }][0])`;
  const preconditions = (lifecycle[0].precondition ?? []).map(
    (each) => `precondition {
      condition = ${expression(each.condition)}
      error_message = ${expression(each.error_message)}
    }`,
  );
  return `resource "terraform_data" "${type}__${name}" {
    ${for_each ? `for_each = ${expression(for_each)}` : ''}
    input = ${expression(args)}
    depends_on = [${depends_on.map((each) => readdress(unwrap(each), 'terraform_data')).join(', ')}]
    lifecycle {
      ${preconditions.join('\n')}
    }
  }
  locals {
    ${type}__${name} = ${for_each ? `{ for key, one in ${address} : key => ${attributes('one')} }` : attributes(address)}
  }`;
}

/** Everything but a provider's resources keeps its text. `terraform fmt` puts each block's last brace in column one. */
async function withoutProviders(file, text) {
  const parsed = await requireTool('@cdktf/hcl2json').parse(file, text);
  const standIns = ['resource', 'data'].flatMap((kind) =>
    Object.entries(parsed[kind] ?? {})
      .filter(([type]) => type !== 'terraform_data')
      .flatMap(([type, byName]) =>
        Object.entries(byName).map(([name, [body]]) => standIn(kind === 'data' ? `data_${type}` : type, name, body)),
      ),
  );
  const rest = text.replace(/^(terraform|(resource|data) "(?!terraform_data)[^\n]*") \{$.*?^\}$/gms, '');
  return [readdress(rest, 'local'), ...standIns].join('\n');
}

export function terraform(cwd, ...args) {
  const env = { PATH: process.env.PATH, HOME: cwd, CHECKPOINT_DISABLE: '1', TF_CLI_ARGS: '-no-color' };
  const { status, stdout, stderr } = spawnSync('terraform', args, { cwd, env, encoding: 'utf8', maxBuffer: 2 ** 26 });
  if (status !== 0) throw new Error(`${stderr}${stdout.slice(-2000)}`.replace(/\s+/g, ' '));
  return stdout;
}

/** Writes the stand-in for the .tf files of `from` in `to`. `edit` may plant a mistake in their text. */
export async function copyWithoutProviders(from, to, edit = (text) => text) {
  mkdirSync(to, { recursive: true });
  for (const file of readdirSync(from).filter((name) => name.endsWith('.tf'))) {
    writeFileSync(join(to, file), await withoutProviders(file, edit(readFileSync(join(from, file), 'utf8'))));
  }
}

/**
 * Applies the module in the build `out`, on top of any earlier apply there. `live` is what BigQuery holds already:
 * fields by table, by dataset. Returns each resource's type, name, key and arguments.
 */
export async function apply(out, { variables = {}, live = {}, edit = undefined } = {}) {
  const dir = join(out, 'stand-in');
  await copyWithoutProviders(join(out, 'terraform'), dir, edit);
  writeFileSync(join(dir, 'live.json'), JSON.stringify(live));
  writeFileSync(join(dir, 'live.tf'), 'locals {\n live = jsondecode(file("live.json"))\n}\n');
  writeFileSync(join(dir, 'terraform.tfvars.json'), JSON.stringify({ project: PROJECT, region: REGION, ...variables }));
  terraform(dir, 'apply', '-auto-approve', '-input=false');
  const state = JSON.parse(readFileSync(join(dir, 'terraform.tfstate'), 'utf8'));
  const resources = state.resources.flatMap(({ name: address, instances }) => {
    const [type, name] = address.split('__');
    return instances.map(({ index_key, attributes, dependencies = [] }) => ({
      ...{ type, name, key: index_key, values: attributes.input.value },
      after: dependencies.map((each) => each.replace('terraform_data.', '').replace('__', '.')),
    }));
  });
  return { resources: resources.filter(({ name }) => name !== undefined), outputs: state.outputs };
}
