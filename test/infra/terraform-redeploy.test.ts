// What Terraform does to a deployment that exists. Each test starts from a copy of a state.
import { beforeAll, describe, expect, test } from 'vitest';
import { scratch } from '../support/cli.js';
import { build, firstReleaseBuild, oneStream, PROJECT, sharedFolder, SUCCESSOR } from './support/build.js';
import { apply, destroy, plan, resourcesIn, valuesOf } from './support/terraform.js';
import { has } from './support/tools.js';

const UNPROTECTED = { deletion_protection: false };
const PAYMENTS_TOPIC = `projects/${PROJECT}/topics/firstseen-payments`;
const NO_CHANGE = { created: [], updated: [], replaced: [], destroyed: [] };

const tableOf = (applied, key) => valuesOf(applied, 'google_bigquery_table.table', key);
const functionOf = (applied, key) => valuesOf(applied, 'google_cloudfunctions2_function.this', key);
const schemaOf = (applied, table) => JSON.parse(tableOf(applied, table).schema);
const addressesOf = (resources) =>
  resources.filter(({ type }) => !type.startsWith('data_')).map(({ type, name, key }) => `${type}.${name} ${key}`);

/** Builds `document`, and runs `step` (plan, apply or destroy) on top of the apply `from`. */
async function next(step, from, document, { variables, replace, ...options } = {}) {
  return step(await build(scratch(), document, options), { state: from.state, variables, replace });
}

describe.runIf(has('terraform', 'tools'))('a deployment', () => {
  const dir = sharedFolder();
  const rules = (changes, others) => oneStream({ forward: 'clean', ...changes }, others);
  let first;
  beforeAll(async () => {
    first = await apply(await build(dir, rules()));
  });

  test('is left as it is by the same build', async () => {
    expect(await next(plan, first, rules())).toMatchObject(NO_CHANGE);
  });

  describe('that gets a new column and a stream to take over under another key', () => {
    const both = rules({ columns: { ID: 'string', currency: 'string' } }, SUCCESSOR);
    const nextDir = sharedFolder();
    let added;
    beforeAll(async () => {
      added = await apply(await build(nextDir, both), { state: first.state });
    });

    test('gains them, and keeps a column that left the rules', () => {
      for (const table of ['payments', 'payments_dropped']) {
        const currency = expect.objectContaining({ name: 'currency' });
        expect(schemaOf(added, table)).toEqual([...schemaOf(first, table), currency]);
      }
      expect(added.outputs.topics.value).toEqual({ payments: PAYMENTS_TOPIC, payments_v2: PAYMENTS_TOPIC });
      // A grant that was made again would be missing for a moment.
      expect(added).toMatchObject({ replaced: ['google_storage_bucket_object.source'], destroyed: [] });
    });

    test('updates its functions again if that failed', async () => {
      // After a failed update, the provider keeps the new source's name, and reads the old variables back.
      const state = structuredClone(added.state);
      const failed = { resources: resourcesIn(state) };
      const keys = ['dedupe', 'reconcile'];
      for (const key of keys) {
        for (const part of ['build_config', 'service_config']) {
          functionOf(failed, key)[part][0].environment_variables = functionOf(first, key)[
            part
          ][0].environment_variables;
        }
      }
      const { updated, output } = await next(plan, { state }, both);
      expect(updated).toEqual(keys.map((key) => `google_cloudfunctions2_function.this["${key}"]`));
      // The provider sends the source only with a change to the build.
      expect(output).toMatch(/~ build_config/);
    });

    test('retires and then removes the old stream, and keeps the topic that the new one reads', async () => {
      const retire = ['payments'];
      const variables = UNPROTECTED;
      const alone = { streams: SUCCESSOR };
      const { destroyed } = await next(plan, added, both, { retire });
      expect(destroyed.map((address) => address.split('[')[0])).toEqual([
        'google_pubsub_subscription.push',
        'google_pubsub_subscription_iam_member.this',
        'terraform_data.subscribed',
      ]);

      await expect(next(plan, added, alone, { variables })).rejects.toThrow('first apply the earlier build');
      const unprotected = await next(apply, added, both, { retire, variables });
      const removed = await next(apply, unprotected, alone, { variables });
      expect(removed.destroyed).toContain('google_bigquery_table.table["payments"]');
      expect(removed.destroyed).not.toContain('google_pubsub_topic.this["firstseen-payments"]');
      expect(await next(plan, removed, alone, { variables })).toMatchObject(NO_CHANGE);
      expect(await next(destroy, removed, alone, { variables })).toEqual({ resources: [] });
    });
  });

  test.each([
    ["a column's type", rules({ columns: { amount: 'numeric' } }), {}, 'change the type of amount in payments.'],
    ["a stream's topic", rules({ topic: 'elsewhere' }), {}, 'and lose its backlog'],
    ["a stream's name", { streams: { charges: { forward: 'clean' } } }, {}, 'delete the stream payments'],
    ['a forward', oneStream(), {}, 'This would delete the topic clean'],
    [
      'a key, checked in another project',
      rules({ key: ['k'], time: 't' }),
      { checkedIn: 'other-project' },
      /key of payments, .*time of payments/,
    ],
    ['a key and its subscription at once', rules({}, SUCCESSOR), { retire: ['payments'] }, 'retire payments before'],
    ['the name', { streams: { charges: {} } }, { name: 'other' }, `holds the deployment firstseen in ${PROJECT}`],
    ['the region', rules(), { variables: { region: 'us-east1' } }, 'region from europe-west1 to us-east1'],
    ["the database's place", rules(), { variables: { firestore_location: 'eur3' } }, 'firestore_location from'],
  ])('refuses, while planning, a change of %s', async (_, document, options, complaint) => {
    await expect(next(plan, first, document, options)).rejects.toThrow(complaint);
  });

  test("takes other key rules that were checked against the project's state", async () => {
    const planned = await next(plan, first, rules({ key: ['k'] }), { checkedIn: PROJECT });
    expect(planned.updated).toContain('google_bigquery_table.record');
  });

  test('gets its grants again in the apply that replaces a function, a subscription or a topic', async () => {
    const replace = [
      'google_cloudfunctions2_function.this["reconcile"]',
      'google_pubsub_subscription.push["payments"]',
      'google_pubsub_topic.this["clean"]',
    ];
    const { replaced } = await next(plan, first, rules(), { replace });
    expect(replaced.filter((address) => address.includes('_iam_'))).toEqual([
      'google_cloud_run_v2_service_iam_member.this["scheduler roles/run.invoker reconcile"]',
      'google_pubsub_subscription_iam_member.this["pubsub roles/pubsub.subscriber firstseen-payments-push"]',
      `google_pubsub_topic_iam_member.this["dedupe roles/pubsub.publisher projects/${PROJECT}/topics/clean"]`,
    ]);
  });

  test('loses nothing to a destroy under deletion protection, its TTL least of all', async () => {
    const { error, resources } = await next(destroy, first, rules());
    expect(error).toContain('it is protected');
    expect(addressesOf(resources)).toEqual(addressesOf(first.resources));
  });

  test('moves a subscription once deletion protection is off, and then protects the new one', async () => {
    const variables = UNPROTECTED;
    const unprotected = await next(apply, first, rules(), { variables });
    const moved = await next(apply, unprotected, rules({ topic: 'elsewhere' }), { variables });
    const again = await next(apply, moved, rules({ topic: 'elsewhere' }));
    expect(again.outputs.topics.value.payments).toBe(`projects/${PROJECT}/topics/elsewhere`);
    await expect(next(plan, again, rules({ topic: 'third' }))).rejects.toThrow('and lose its backlog');
  });

  test('warns of a retention that deletes partitions, and can lift it again', async () => {
    const expiryOf = (applied, table) => tableOf(applied, table).time_partitioning[0].expiration_ms;
    const limited = await next(apply, first, rules({ retention: { table: '400d', dropped: '30d' } }));
    expect(limited.output.replace(/\s+/g, ' ')).toContain('deletes the old partitions of payments, payments_dropped');
    expect(expiryOf(limited, 'payments')).toBe(400 * 86_400_000);
    expect(expiryOf(limited, 'payments_dropped')).toBe(30 * 86_400_000);

    const lifted = await next(apply, limited, rules({ retention: { dropped: '60d' } }));
    expect(lifted.output).not.toContain('Warning');
    expect(expiryOf(lifted, 'payments')).toBe(0);
  });

  test.each(['bigtable', 'firestore-enterprise'])('moves its claims to %s by adding to what it has', async (claims) => {
    const moved = await next(apply, first, rules(), { claims });
    expect(moved).toMatchObject({ replaced: [], destroyed: [] });
    const dedupe = functionOf(moved, 'dedupe');
    expect(dedupe.service_config[0].environment_variables.FIRSTSEEN_CLAIMS).toBe(claims);
    await expect(next(plan, moved, rules())).rejects.toThrow(`delete the ${claims} claim store`);
  });
});

describe.runIf(has('terraform', 'tools'))('a deployment of release 0.1.0', () => {
  const dir = sharedFolder();
  const rules = oneStream({ forward: 'clean' });
  let released;
  beforeAll(async () => {
    released = await apply(firstReleaseBuild(dir));
  });

  test('is upgraded with nothing replaced or destroyed but the source archive', async () => {
    const { replaced, destroyed, created } = await next(plan, released, rules);
    expect([...replaced, ...destroyed]).toEqual(['google_storage_bucket_object.source']);
    expect(created).toContain('google_bigquery_routine.this["payments_between"]');
  });

  test('is protected in the plan that upgrades it', async () => {
    const variables = { region: 'us-east1', firestore_location: 'europe-west1' };
    const refusal = next(plan, released, { streams: { charges: {} } }, { variables });
    await expect(refusal).rejects.toThrow('delete the stream payments');
    await expect(refusal).rejects.toThrow(/bigquery_location from europe-west1 .* region from europe-west1/);
  });
});
