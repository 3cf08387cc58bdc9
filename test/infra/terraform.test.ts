import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { ROOT, scratch } from '../support/cli.js';
import { build, manifestIn, ONE_STREAM, PROJECT, rules, sharedFolder } from './support/build.js';
import { hasAttribute, schemaProblems } from './support/provider-schema.js';
import { apply, COMPUTED, copyWithoutProviders, terraform } from './support/terraform.js';
import { has, requireTool } from './support/tools.js';

const MODULE = join(ROOT, 'infra/terraform');
const problemsIn = ({ resources }) => [
  ...new Set(resources.flatMap(({ type, values }) => schemaProblems(type, values))),
];
const parseHcl = (text) => requireTool('@cdktf/hcl2json').parse('main.tf', text);
const moduleText = () =>
  readdirSync(MODULE)
    .map((file) => readFileSync(join(MODULE, file), 'utf8'))
    .join('\n');
const schemaOf = ({ resources }, table) =>
  JSON.parse(resources.find(({ name, key }) => name === 'table' && key === table).values.schema);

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
  let out, applied;
  beforeAll(async () => {
    out = build(dir, rules());
    applied = await apply(out, { live: { firstseen: { reconciliations: [] }, unrelated: { payments: [] } } });
  });

  test("fits the providers' schemas, in every resource that it declares", async () => {
    const { resource, data } = await parseHcl(moduleText());
    const addresses = (blocks, prefix) =>
      Object.entries(blocks).flatMap(([type, names]) => Object.keys(names).map((name) => `${prefix}${type}.${name}`));
    const declared = [...addresses(resource, ''), ...addresses(data, 'data_')];
    const evaluated = new Set(applied.resources.map(({ type, name }) => `${type}.${name}`));
    expect(declared.filter((address) => !evaluated.has(address))).toEqual(['terraform_data.subscribed']);
    expect(problemsIn(applied)).toEqual([]);
  });

  test('reads only attributes that the providers have', () => {
    const paths = Object.entries(COMPUTED).flatMap(([type, attributes]) =>
      Object.entries(attributes).map(([name, hcl]) => [
        type,
        [name, ...(/\{ (\w+) =/.exec(hcl)?.slice(1) ?? [])].join('.'),
      ]),
    );
    expect(paths.filter(([type, path]) => !hasAttribute(type, path))).toEqual([]);
    expect(hasAttribute('google_cloudfunctions2_function', 'service_config.url')).toBe(false);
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
    expect(schemaOf(applied, 'customers')[1].description).toBe("From it's ${a} %{b} $(c) {{project}}");
  });

  test.each([
    ['google_cloudfunctions2_function.this', 'google_bigquery_table.table'],
    ['google_cloudfunctions2_function.this', 'google_bigquery_table_iam_member.this'],
    ['google_cloudfunctions2_function.this', 'google_firestore_field.unindexed'],
    ['google_bigquery_table.view', 'google_bigquery_table.table'],
    ['google_bigquery_table.join', 'google_bigquery_table.view'],
    ['google_pubsub_subscription.push', 'google_cloud_run_v2_service_iam_member.this'],
    ['google_pubsub_subscription.push', 'google_pubsub_subscription.dead_letters'],
    ['google_pubsub_topic_iam_member.this', 'google_pubsub_subscription.push'],
  ])('makes %s after %s', (later, earlier) => {
    expect(applied.resources.find(({ type, name }) => `${type}.${name}` === later).after).toContain(earlier);
  });

  test.each([
    ['an unknown resource', 'google_monitoring_dashboard', 'google_monitoring_board', 'board is not in the schema'],
    ['an unknown argument', 'ack_deadline_seconds ', 'ack_deadline ', 'ack_deadline is not in the schema'],
    ['an unknown nested argument', 'minimum_backoff', 'min_backoff', 'retry_policy.min_backoff is not in the schema'],
    ['a missing argument', /^ {2}format .*\n/m, '', 'format is required'],
    ['a block written as an argument', 'ttl_config {}', 'ttl_config = {}', 'ttl_config must be a block'],
    ['a repeated block', 'ttl_config {}', 'ttl_config {}\n  ttl_config {}', 'ttl_config may be given only once'],
    ['a wrong type', 'use_legacy_sql = false', 'use_legacy_sql = ["no"]', 'must be of type boolean'],
    ['a wrong value', 'ALLOW_INTERNAL_ONLY', 'INTERNAL_ONLY', 'cannot be INTERNAL_ONLY'],
    ['a misspelt attribute', '["push"].email', '["push"].mail', 'attribute named "mail"'],
    ['a misspelt resource', 'google_storage_bucket.source.name', 'google_storage_bucket.code.name', 'bucket__code'],
    ['a misspelt variable', 'var.firestore_location, var.region', 'var.firestore, var.region', 'undeclared input'],
    ['a setting that the manifest lacks', 'each.value.timeZone', 'each.value.zone', 'attribute named "zone"'],
    ['keys unknown at plan time', '${grant.member} ', '${local.members[grant.member]} ', 'Invalid for_each'],
  ])('is checked well enough to catch %s', async (_, right, wrong, complaint) => {
    const edit = (text) => text.replace(right, () => wrong);
    const found = await apply(build(scratch(), ONE_STREAM()), { edit }).then(problemsIn, (error) => [error.message]);
    expect(found.join('\n')).toContain(complaint);
  });

  test('refuses each bad variable by name', async () => {
    const variables = {
      ...{ project: 'My Project', region: 'europe-west1-b', build_dir: 'nowhere', max_instances: 1.5 },
      ...{ bigquery_location: 'Europe', firestore_location: 'EU', notification_channels: ['a@example.com'] },
    };
    const message = await apply(out, { variables }).catch((error) => error.message);
    for (const name of Object.keys(variables)) expect(message).toContain(`var.${name} is`);
  });

  test('makes one grant where a topic is given both by id and by path', async () => {
    const streams = { a: { forward: 'clean' }, b: { forward: `projects/${PROJECT}/topics/clean` } };
    const { resources } = await apply(build(scratch(), { streams }));
    expect(
      resources.filter(({ type, values }) => type.endsWith('topic_iam_member') && values.topic === 'clean'),
    ).toHaveLength(1);
  });
});

describe.runIf(has('terraform', 'tools'))('a second apply', () => {
  async function redeploy(change, ...flags) {
    const dir = scratch();
    const out = build(dir, ONE_STREAM());
    const before = await apply(out);
    const tables = Object.keys(manifestIn(out).dataset.tables).map((table) => [table, schemaOf(before, table)]);
    const document = ONE_STREAM();
    change(document.streams);
    build(dir, document, ...flags);
    return {
      before,
      again: (variables = {}) => apply(out, { variables, live: { firstseen: Object.fromEntries(tables) } }),
    };
  }

  test('adds columns and streams, and keeps a column that left the rules', async () => {
    const { before, again } = await redeploy((streams) => {
      streams.payments.columns = { ID: 'string', currency: 'string' };
      streams.refunds = {};
    });
    const after = await again();
    for (const table of ['payments', 'payments_dropped']) {
      expect(schemaOf(after, table)).toEqual([
        ...schemaOf(before, table),
        expect.objectContaining({ name: 'currency' }),
      ]);
    }
    expect(after.outputs.topics.value).toHaveProperty('refunds');
  });

  test("refuses to change a column's type", async () => {
    const { again } = await redeploy((streams) => (streams.payments.columns.amount = 'numeric'));
    await expect(again()).rejects.toThrow('The rules change the type of amount in payments.');
  });

  test('refuses to replace a subscription until deletion protection is off, and then protects the new one', async () => {
    const { again } = await redeploy((streams) => (streams.payments.topic = 'elsewhere'));
    await expect(again()).rejects.toThrow('and lose its backlog');
    await again({ deletion_protection: false });
    expect((await again()).outputs.topics.value.payments).toBe(`projects/${PROJECT}/topics/elsewhere`);
  });

  test('refuses a build made under another name', async () => {
    const { again } = await redeploy(() => undefined, '--name', 'other');
    await expect(again()).rejects.toThrow('replace the subscription firstseen-payments-push');
  });
});

describe.runIf(has('terraform', 'tools'))('the example', () => {
  test('fits the schema, and gives the module variables that it accepts', async () => {
    const example = join(ROOT, 'infra/example');
    const dir = scratch();
    const out = build(dir, parse(readFileSync(join(example, 'firstseen.yaml'), 'utf8')));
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
    expect(schemaProblems('google_monitoring_notification_channel', channel)).toEqual([]);
    expect(source).toBe('./build/terraform');
    expect(Object.keys((await parseHcl(moduleText())).variable)).toEqual(
      expect.arrayContaining(Object.keys(variables)),
    );
    expect((await apply(out, { variables })).outputs).toHaveProperty(outputs.topics.value);
  });
});
