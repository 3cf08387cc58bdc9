import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { DAY_MS } from '../../dist/shared/config/duration.js';
import { parseRules } from '../../dist/shared/config/parse.js';
import { adoptStream } from '../../dist/shared/dedupe/remembered-rules.js';
import { googleBackend } from '../../dist/shared/google/backend.js';
import { post } from '../emulators/function.mjs';
import { until } from '../emulators/processes.mjs';
import { concurrentCopies, RULES } from '../emulators/scenario.js';
import { deploy, emulatorTest, env, runFunction } from '../emulators/vitest.mjs';
import { npm } from '../package/npm.js';
import { scratch } from '../support/cli.js';
import { build, manifestIn, oneStream, PROJECT, sharedFolder } from './support/build.js';
import { lacking } from './support/permissions.js';
import { has, NODE_24 } from './support/tools.js';

const RECORDER = new URL('support/record-calls.mjs', import.meta.url).href;

const order = (transaction_id, agoMs) => ({ transaction_id, amount: 1, event_time: new Date(Date.now() - agoMs) });

/** The manifest's tables and views, as BigQuery's API takes them. */
function tablesOf({ dataset: { tables, views, joins } }) {
  return [
    ...Object.entries(tables).map(([name, { fields, partitionBy, clusterBy }]) => ({
      name,
      schema: { fields },
      timePartitioning: partitionBy ? { type: 'DAY', field: partitionBy } : undefined,
      clustering: clusterBy.length > 0 ? { fields: clusterBy } : undefined,
    })),
    ...Object.entries({ ...views, ...joins }).map(([name, query]) => ({ name, view: { query, useLegacySql: false } })),
  ];
}

/** Whether a line from the function `service` passes a metric's filter, and has all that the metric extracts. */
function feeds(line, service, { filter, labelExtractors, valueExtractor }) {
  const field = (extractor) => line[/jsonPayload\.(\w+)/.exec(extractor)[1]];
  return (
    filter.includes(`service_name="${service}"`) &&
    filter.includes(`jsonPayload.message="${line.message}"`) &&
    Object.values(labelExtractors).every((extractor) => typeof field(extractor) === 'string') &&
    (valueExtractor === undefined || typeof field(valueExtractor) === 'number')
  );
}

describe.runIf(env && has('node24'))('the bundle, installed by itself and run on Node 24', () => {
  const dir = sharedFolder();
  let out;
  let source;
  beforeAll(async () => {
    out = await build(dir, parse(RULES));
    source = join(out, 'function');
    // This is Google's command, and it fails on a lockfile that does not match.
    npm(source, 'ci');
  });

  test('is on the runtime that it is deployed on, with no DuckDB, Avro or Bigtable', () => {
    const major = /\d+/.exec(execFileSync(NODE_24, ['--version'], { encoding: 'utf8' }))[0];
    expect(manifestIn(out).functions.dedupe.runtime).toBe(`nodejs${major}`);
    const unneeded = ['@duckdb', 'avsc', '@google-cloud/bigtable'];
    expect(unneeded.filter((name) => existsSync(join(source, 'node_modules', name)))).toEqual([]);
  });

  test("keeps each key once, with its own rules file and the manifest's tables", async () => {
    // The scenario picks the project, which a view need not name.
    const tables = JSON.parse(JSON.stringify(tablesOf(manifestIn(out))).replaceAll(`${PROJECT}.`, ''));
    await concurrentCopies({ tables, source, node: NODE_24, env: { FIRSTSEEN_CONFIG: undefined } });
  });

  /** Starts a function with the manifest's environment, and has it log its API calls. */
  function startRecorded(deployment, manifest, target) {
    const unset = { FIRSTSEEN_PROJECT: undefined, FIRSTSEEN_NAME: undefined };
    const variables = { ...unset, ...manifest.functions[target].environment, NODE_OPTIONS: `--import=${RECORDER}` };
    return runFunction(deployment, { source, node: NODE_24, target, env: variables });
  }

  test('makes only calls that are granted, and logs what each metric counts', async () => {
    const project = `test-${randomBytes(6).toString('hex')}`;
    const rules = { streams: { orders: { ...parse(RULES).streams.payments, keep: 'latest', forward: 'clean' } } };
    const manifest = manifestIn(await build(scratch(), rules, { lookupBudget: 0 }), project);
    const deployment = await deploy(rules, { project, tables: tablesOf(manifest) });
    const [dedupe, reconcile] = await Promise.all(
      ['dedupe', 'reconcile'].map((target) => startRecorded(deployment, manifest, target)),
    );

    // Two rows, a better one that leaves work for reconciliation, a rejection, and a record that needs a lookup.
    const records = [order('a', 9000), order('b', 0), order('a', 0), order(null, 0), order('old', 20 * DAY_MS)];
    for (const record of records) expect(await dedupe.push('orders', record)).toBe(204);
    // A scheduled run leaves the newest rows for later, so it takes the last run to move one.
    const scheduled = Object.values(manifest.jobs).map(({ body }) => JSON.parse(body));
    for (const body of [...scheduled, {}]) expect((await post(`${reconcile.url}/`, body)).status).toBe(200);
    const rows = await deployment.query('SELECT transaction_id FROM {orders} ORDER BY transaction_id');
    expect(rows.map((row) => row.transaction_id)).toEqual(['a', 'b']);
    await deployment.pubSub('DELETE', `projects/${project}/topics/clean`);
    expect(await dedupe.push('orders', order('c', 0))).toBe(503);

    const logs = () =>
      Object.entries({ dedupe, reconcile }).flatMap(([member, running]) =>
        running.logs().map((line) => ({ member, line })),
      );
    const isFed = (metric) => logs().some(({ member, line }) => feeds(line, manifest.functions[member].name, metric));
    for (const [name, metric] of Object.entries(manifest.metrics)) {
      await until(`a line for ${name}`, () => isFed(metric));
    }

    const calls = logs().filter(({ line }) => line.message === 'api call');
    const expected = 'batchWrite,batchGetDocuments,runQuery,appendRows,publish,POST /queries,select,dml'.split(',');
    expect(calls.map(({ line }) => line.call)).toEqual(expect.arrayContaining(expected));
    expect(calls.flatMap(({ member, line }) => lacking(manifest, member, line.call, line.on))).toEqual([]);
  });
});

emulatorTest('build --project refuses what the function would, and stores nothing', async () => {
  const deployment = await deploy(oneStream());
  const { project } = deployment;
  const otherKey = oneStream({ key: ['other'] });
  // The stream has had no message, so any key will do, and the second build shows that the first left no trace.
  expect(manifestIn(await build(scratch(), otherKey, { project })).keyRulesCheckedIn).toBe(project);
  await build(scratch(), oneStream(), { project });

  const backend = googleBackend({ project, name: 'firstseen' });
  await adoptStream(parseRules(oneStream()).streams[0], backend.rules, Date.now());
  await backend.close();
  const dir = scratch();
  await expect(build(dir, otherKey, { project })).rejects.toThrow('was made under other rules');
  expect(readdirSync(dir)).toEqual(['firstseen.yaml']);
});
