// The module by itself. terraform-redeploy.test.ts covers what it does to a deployment that exists.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { ROOT, scratch } from '../support/cli.js';
import { build, oneStream, PROJECT, rules, sharedFolder } from './support/build.js';
import { COMPUTED } from './support/provider-model.js';
import { hasAttribute, schemaProblems } from './support/provider-schema.js';
import { apply, plan, terraform, valuesOf } from './support/terraform.js';
import { has } from './support/tools.js';
import { copyWithoutProviders, parseHcl } from './support/without-providers.js';

const MODULE = join(ROOT, 'infra/terraform');
const MEMBERS = { publishers: ['group:senders@example.com'], readers: ['user:analyst@example.com'] };

const problemsIn = ({ resources }, major) => [
  ...new Set(resources.flatMap(({ type, values }) => schemaProblems(type, values, major))),
];

function moduleText() {
  const files = readdirSync(MODULE).filter((file) => file.endsWith('.tf'));
  return files.map((file) => readFileSync(join(MODULE, file), 'utf8')).join('\n');
}

const googleVersionIn = async (path) =>
  (await parseHcl(readFileSync(path, 'utf8'))).terraform[0].required_providers[0].google.version;

describe.runIf(has('terraform'))('terraform fmt', () => {
  test('has nothing to change', () => {
    expect(terraform(scratch(), 'fmt', '-check', '-diff', '-recursive', join(ROOT, 'infra'))).toBe('');
  });

  test('would notice a badly laid out file', () => {
    expect(() => terraform(scratch({ 'a.tf': 'locals {\na=1\n}\n' }), 'fmt', '-check')).toThrow('a.tf');
  });
});

describe.runIf(has('terraform', 'tools'))('the module', () => {
  const dir = sharedFolder();
  const otherDir = sharedFolder();
  let out;
  let applied;
  let enterpriseOut;
  let enterprise;
  // A second apply is the first to read the tables, and so to use every data source.
  beforeAll(async () => {
    out = await build(dir, rules(), { claims: 'bigtable' });
    const { state } = await apply(out, { variables: MEMBERS });
    applied = await apply(out, { state, variables: MEMBERS });
    enterpriseOut = await build(otherDir, oneStream(), { claims: 'firestore-enterprise' });
    enterprise = await apply(enterpriseOut, { variables: { enable_apis: false, store_routine_logs: true } });
  });

  test('fits the schemas of providers 6.50 and 8, in every resource that it declares', async () => {
    const { resource, data } = await parseHcl(moduleText());
    const addresses = (blocks, prefix) =>
      Object.entries(blocks).flatMap(([type, names]) => Object.keys(names).map((name) => `${prefix}${type}.${name}`));
    const declared = [...addresses(resource, ''), ...addresses(data, 'data_')];
    const evaluated = new Set(
      [...applied.resources, ...enterprise.resources].map(({ type, name }) => `${type}.${name}`),
    );
    expect(declared.filter((address) => !evaluated.has(address))).toEqual([
      'terraform_data.guard',
      'terraform_data.subscribed',
    ]);
    expect([...problemsIn(applied, 6), ...problemsIn(applied, 8), ...problemsIn(enterprise, 8)]).toEqual([]);
    expect(await googleVersionIn(join(out, 'terraform/versions.tf'))).toBe('>= 6.50, < 9');
  });

  test('asks for a newer provider only in an Enterprise build, and refuses one without its extra file', async () => {
    const override = join(enterpriseOut, 'terraform/enterprise_override.tf');
    expect(problemsIn(enterprise, 6)).toEqual([
      'google_firestore_database.firestore_data_access_mode is not in the schema',
      'google_firestore_database.mongodb_compatible_data_access_mode is not in the schema',
    ]);
    expect(await googleVersionIn(override)).toBe('>= 7.19, < 9');
    expect(readdirSync(join(out, 'terraform'))).not.toContain('enterprise_override.tf');
    rmSync(override);
    await expect(plan(enterpriseOut)).rejects.toThrow('needs the module in its own terraform folder');
  });

  test.each([6, 8])('reads only attributes that provider %i has', (major) => {
    const paths = Object.entries(COMPUTED).flatMap(([type, attributes]) =>
      Object.entries(attributes).flatMap(([name, hcl]) => {
        const nested = hcl.match(/\w+(?= = )/g) ?? [];
        return [name, ...nested.map((part) => `${name}.${part}`)].map((path) => [type, path]);
      }),
    );
    expect(paths.filter(([type, path]) => !hasAttribute(type, path, major))).toEqual([]);
    expect(hasAttribute('google_cloudfunctions2_function', 'service_config.url', major)).toBe(false);
  });

  test('leaves the APIs and the logs alone when it is told to', () => {
    const typesIn = ({ resources }) => resources.map(({ type }) => type);
    for (const type of ['google_project_service', 'google_logging_project_exclusion']) {
      expect(typesIn(applied)).toContain(type);
      expect(typesIn(enterprise)).not.toContain(type);
    }
  });

  test('lets publishers into only the topics that it makes for senders', () => {
    const grants = applied.resources.filter(({ name }) => name === 'publishers');
    expect(grants.map(({ values }) => values.topic)).toEqual(['firstseen-payments']);
  });

  test('types, describes and validates its variables, and describes its outputs', async () => {
    const { variable, output } = await parseHcl(moduleText());
    for (const [name, [{ type, description, validation }]] of Object.entries(variable)) {
      expect(type && description && (validation || type === '${bool}'), name).toBeTruthy();
    }
    for (const [name, [{ description }]] of Object.entries(output)) expect(description, name).toBeTruthy();
  });

  test('says where to publish', () => {
    expect(applied.outputs.topics.value).toEqual({
      payments: `projects/${PROJECT}/topics/firstseen-payments`,
      customers: 'projects/other-project/topics/customers',
      audit: `projects/${PROJECT}/topics/clean-payments`,
    });
  });

  test("leaves users' text as it is", () => {
    const { schema } = valuesOf(applied, 'google_bigquery_table.table', 'customers');
    expect(JSON.parse(schema)[1].description).toBe("From it's ${a} %{b} $(c) {{project}}");
  });

  test.each([
    ['google_cloudfunctions2_function.this', 'google_bigquery_table.table'],
    ['google_cloudfunctions2_function.this', 'google_bigquery_table_iam_member.this'],
    ['google_cloudfunctions2_function.this', 'google_firestore_field.unindexed'],
    ['google_cloudfunctions2_function.this', 'google_bigtable_table_iam_member.this'],
    ['google_cloudfunctions2_function.this', 'google_pubsub_schema_iam_member.this'],
    ['google_cloudfunctions2_function.this', 'google_bigquery_table.record'],
    ['google_bigquery_routine.this', 'google_bigquery_table.table'],
    ['google_pubsub_topic_iam_member.publishers', 'google_pubsub_subscription.push'],
    ['google_bigquery_table.view', 'google_bigquery_table.table'],
    ['google_bigquery_table.join', 'google_bigquery_table.view'],
    ['google_pubsub_subscription.push', 'google_cloud_run_v2_service_iam_member.this'],
    ['google_pubsub_subscription.push', 'google_pubsub_subscription.dead_letters'],
    ['google_pubsub_topic_iam_member.this', 'google_pubsub_subscription.push'],
  ])('makes %s after %s', (later, earlier) => {
    expect(applied.resources.find(({ type, name }) => `${type}.${name}` === later).after).toContain(earlier);
  });

  test('makes the protected views after everything else, so that a destroy stops at them', () => {
    for (const { resources } of [applied, enterprise]) {
      const { after } = resources.find(({ name }) => name === 'view');
      const made = resources.filter(({ type }) => !type.startsWith('data_')).map(({ type, name }) => `${type}.${name}`);
      expect(made.filter((address) => !after.includes(address) && !/table\.(view|join)$/.test(address))).toEqual([]);
    }
  });

  test('is checked well enough to catch what the provider would refuse', async () => {
    const mistakes = [
      [/google_monitoring_dashboard/g, 'google_monitoring_board', 'board is not in the schema'],
      ['ack_deadline_seconds ', 'ack_deadline ', 'ack_deadline is not in the schema'],
      ['minimum_backoff', 'min_backoff', 'retry_policy.min_backoff is not in the schema'],
      [/^ {2}format .*\n/m, '', 'format is required'],
      [/(?<=index_config \{\}\n {2})ttl_config \{\}/, 'ttl_config = {}', 'ttl_config must be a block'],
      ['index_config {}', 'index_config {}\n  index_config {}', 'index_config may be given only once'],
      ['use_legacy_sql = false', 'use_legacy_sql = ["no"]', 'must be of type boolean'],
      ['ALLOW_INTERNAL_ONLY', 'INTERNAL_ONLY', 'cannot be INTERNAL_ONLY'],
    ];
    const edit = (text) => mistakes.reduce((edited, [right, wrong]) => edited.replace(right, wrong), text);
    const found = problemsIn(await apply(await build(scratch(), oneStream()), { edit }), 6).join('\n');
    for (const [, , complaint] of mistakes) expect(found).toContain(complaint);
  });

  test.each([
    ['a misspelt attribute', '["push"].email', '["push"].mail', 'attribute named "mail"'],
    ['a misspelt resource', 'google_storage_bucket.source.name', 'google_storage_bucket.code.name', 'bucket__code'],
    ['a misspelt variable', 'var.scheduler_region, var.region', 'var.scheduler, var.region', 'undeclared input'],
    ['a setting that the manifest lacks', 'each.value.timeZone', 'each.value.zone', 'attribute named "zone"'],
    ['keys unknown at plan time', '${grant.member} ', '${local.members[grant.member]} ', 'Invalid for_each'],
  ])('is checked well enough to catch %s', async (_, right, wrong, complaint) => {
    const edit = (text) => text.replace(right, () => wrong);
    await expect(plan(out, { edit })).rejects.toThrow(complaint);
  });

  test('refuses each bad variable by name', async () => {
    const variables = {
      project: 'My Project',
      region: 'europe-west1-b',
      build_dir: 'nowhere',
      bigquery_location: 'Europe',
      firestore_location: 'EU',
      scheduler_region: 'EU',
      bigtable_zone: 'europe-west1',
      bigtable_max_nodes: 0,
      min_instances: -1,
      max_instances: 1.5,
      notification_channels: ['a@example.com'],
      publishers: ['a@example.com'],
      readers: ['allUsers'],
      labels: { Team: 'data' },
    };
    const message = await plan(out, { variables }).catch((error) => error.message);
    for (const name of Object.keys(variables)) expect(message).toContain(`var.${name} is`);
    const crossed = { min_instances: 3, max_instances: 2 };
    await expect(plan(out, { variables: crossed })).rejects.toThrow('must not be more than the max_instances');
  });

  test('makes one grant where a topic is given both by id and by path', async () => {
    const streams = { a: { forward: 'clean' }, b: { forward: `projects/${PROJECT}/topics/clean` } };
    const { created } = await plan(await build(scratch(), { streams }));
    expect(created.filter((address) => /topic_iam_member.*topics\/clean/.test(address))).toHaveLength(1);
  });
});

describe.runIf(has('terraform', 'tools'))('the example', () => {
  test('fits the schema, and gives the module variables that it accepts', async () => {
    const example = join(ROOT, 'infra/example');
    const dir = scratch();
    const out = await build(dir, parse(readFileSync(join(example, 'firstseen.yaml'), 'utf8')));
    // Calling a module needs `terraform init`, so the call's arguments become an output, and then variables.
    const edit = (text) =>
      text
        .replace(/^module "firstseen" \{$(.*?)^\}$/ms, 'output "call" {\n value = {$1}\n}')
        .replace(/module\.firstseen\.(\w+)/, '"$1"');
    await copyWithoutProviders(example, dir, edit);
    writeFileSync(join(dir, 'terraform.tfvars.json'), JSON.stringify({ project: PROJECT, on_call: 'a@example.com' }));
    terraform(dir, 'apply', '-auto-approve', '-input=false');
    const { outputs, resources } = JSON.parse(readFileSync(join(dir, 'terraform.tfstate'), 'utf8'));
    const { source, ...variables } = outputs.call.value;

    const channel = resources[0].instances[0].attributes.input.value;
    expect(schemaProblems('google_monitoring_notification_channel', channel, 6)).toEqual([]);
    expect(source).toBe('./build/terraform');
    expect(Object.keys((await parseHcl(moduleText())).variable)).toEqual(
      expect.arrayContaining(Object.keys(variables)),
    );
    expect((await plan(out, { variables })).output).toMatch(new RegExp(`Outputs:.* ${outputs.topics.value} +=`, 's'));
  });
});
