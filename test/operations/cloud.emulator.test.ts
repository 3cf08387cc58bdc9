import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import { openProject } from '../../cli/target.js';
import { openPipeline } from '../../shared/dedupe/pipeline.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import { Outage } from '../../shared/errors.js';
import { googleBackend } from '../../shared/google/backend.js';
import { messageIn } from '../../shared/push/envelope.js';
import { listen, until } from '../emulators/processes.mjs';
import { deploy, emulatorTest } from '../emulators/vitest.mjs';
import { PAYMENTS } from '../reconcile/state.js';
import { jsonLines } from '../support/cli.js';
import { firstseenHere } from '../support/in-process.js';
import { backfill, dyingAtEachStep, forget } from './support.js';

const NOW = new Date().toISOString();
const OLD = new Date(Date.now() - 60 * 86_400_000).toISOString();
const payment = (id, amount = 1, at = OLD, rest = {}) => ({ id, amount, currency: 'EUR', at, ...rest });
const runtime = { ...realRuntime, log: () => undefined };

/** A deployment with one stream, `e`, whose pipeline and commands run in this process. */
async function cloud(options = {}) {
  const deployment = await deploy({ streams: { e: { ...PAYMENTS, ...options } } });
  const [stream] = deployment.rules.streams;
  const backend = googleBackend(deployment.clients.deployment);
  const project = await openProject(deployment.project, {}, { full: true });
  onTestFinished(() => Promise.all([backend.close(), project.close()]));
  const pipeline = await openPipeline(stream, backend, { runtime });
  async function command(...args) {
    const { status, stdout, stderr } = await firstseenHere(deployment.folder, [
      ...args,
      '--project',
      deployment.project,
      '--json',
    ]);
    if (!stdout) throw new Error(stderr);
    return { status, result: JSON.parse(stdout) };
  }
  function send(data, attributes = {}) {
    const publishedAt = BigInt(Date.now()) * 1000n;
    return pipeline.accept({
      data: Buffer.from(JSON.stringify(data)),
      attributes,
      id: runtime.randomId(),
      publishedAt,
    });
  }
  const rows = async (sql) => (await deployment.query(sql)).map(Object.values);
  async function reconciled() {
    const { result } = await command('reconcile', '--full');
    expect(result.streams[0].checks.filter(({ status }) => !['passed', 'skipped'].includes(status))).toEqual([]);
    return result.streams[0].account.count;
  }
  return { deployment, stream, backend, project, pipeline, command, send, rows, reconciled };
}

/** Has Pub/Sub push to `receiver.accept`, which a test may change. */
async function pushTo(deployment, receiver, options) {
  const server = createServer(async (request, response) => {
    try {
      await receiver.accept(messageIn(await json(request)));
      response.writeHead(204).end();
    } catch {
      response.writeHead(503).end();
    }
  });
  onTestFinished(() => void server.close().closeAllConnections());
  await deployment.pushTo(`http://127.0.0.1:${await listen(server)}`, options);
}

emulatorTest('backfill settles old records beside live claims, forwards them, and publishes recent ones', async () => {
  const columns = {
    ...PAYMENTS.columns,
    n: 'integer',
    x: 'float',
    yes: 'boolean',
    at: 'timestamp',
    day: 'date',
    tags: 'json',
  };
  const rules = { keep: 'latest', orderBy: 'amount', window: '1d', forward: 'out', columns };
  const { deployment, pipeline, command, send, rows, reconciled } = await cloud(rules);
  await pushTo(deployment, pipeline);
  const typed = { n: '9007199254740993', x: 0.1, yes: true, day: '2020-02-29', tags: ['a"'] };
  await send([payment('beaten', 1), payment('stays', 9.5, OLD, typed)]);
  await deployment.pull('out');

  const history = [
    payment('beaten', 2),
    payment('stays', 1),
    payment('new', 9.5, OLD, typed),
    payment('recent', 1, NOW),
    payment(null),
  ];
  writeFileSync(join(deployment.folder, 'history.jsonl'), jsonLines(history));
  const counts = { inBulk: 4, published: 1, rejected: 1 };
  expect((await command('backfill', 'history.jsonl', '--dry-run')).result).toMatchObject({ ...counts, cost: {} });
  expect(await deployment.count('e')).toBe(2);
  expect(await command('backfill', 'history.jsonl')).toMatchObject({
    status: 1,
    result: { ...counts, outcomes: { kept: 2, superseded: 1, rejected: 1 } },
  });
  await until('the recent row', async () => (await deployment.count('e')) === 5);
  const forwarded = (await deployment.pull('out')).map(({ data }) => JSON.parse(data).id);
  expect(forwarded.sort()).toEqual(['beaten', 'new', 'recent']);
  const [loaded, streamed] = await rows(
    "SELECT amount, n, x, yes, `at`, day, tags FROM {e} WHERE id IN ('new', 'stays') ORDER BY id",
  );
  expect(loaded).toEqual(streamed);

  // Neither copy may add a row: one key's claim named the beaten version, and the other has none.
  await send([history[0], history[2]]);
  expect(await deployment.count('e')).toBe(5);
  expect(await reconciled()).toMatchObject({ received: 9, kept: 4, duplicate: 2, superseded: 2, rejected: 1 });
});

emulatorTest('a backfill that is killed at any step is finished by a repeat', async () => {
  const { deployment, project, stream, send, rows, reconciled } = await cloud({
    keep: 'latest',
    orderBy: 'amount',
    window: '1d',
  });
  const stores = { ...project.bulk(stream), topic: project.topic(stream) };
  await send(payment('a', 1));
  const history = [payment('a', 2), payment('a', 3)];
  const states = [];
  await dyingAtEachStep(
    (wrap) => {
      const warehouse = wrap(stores.warehouse, 'execute');
      const claims = wrap(stores.claims, 'writeReceipt');
      return backfill({ ...stores, warehouse, claims, staging: wrap(stores.staging, 'load') }, stream, history);
    },
    async () => states.push([await deployment.count('e'), await deployment.count('e_dropped')]),
  );
  // Killed after the load, the first receipt, the table's insert, the second receipt and the ledger's insert.
  expect(states.join(' ')).toBe('1,0 1,0 2,0 2,0 2,1');
  await send(payment('a', 3));
  expect(await rows('SELECT amount FROM {e} ORDER BY amount')).toEqual([['1'], ['3']]);
  expect(await reconciled()).toMatchObject({ received: 4, kept: 1, duplicate: 1, superseded: 2 });
  const { tables } = await deployment.bigQuery('GET', 'datasets/firstseen/tables');
  expect(tables.filter(({ tableReference }) => tableReference.tableId.startsWith('_staging'))).toEqual([]);
});

emulatorTest('forget, killed at any step and repeated, leaves no content, and a copy brings none back', async () => {
  const { deployment, project, stream, command, send, rows, reconciled } = await cloud();
  const stores = { ...project, claims: project.bulk(stream).claims };
  const secret = (id, amount = 1) => payment(id, amount, NOW, { currency: 'SECRET' });
  await send(payment('other', 1, NOW));
  let round = 0;
  const deaths = await dyingAtEachStep(
    async (wrap) => {
      await send([secret(++round), secret(round, 2), secret(null)]);
      const dying = { warehouse: wrap(stores.warehouse, 'execute'), claims: wrap(stores.claims, 'write') };
      await forget({ ...stores, ...dying }, stream, { where: 'currency=SECRET' }, Date.now());
    },
    () => command('forget', '--where', 'currency=SECRET', '--yes'),
  );
  expect(deaths).toBe(4);

  const copies = Array.from({ length: round }, (_, index) => secret(index + 1));
  await send(copies);
  const holding = "SELECT _key FROM {t} WHERE currency = 'SECRET' OR _payload LIKE '%SECRET%'";
  for (const table of ['e', 'e_dropped']) expect(await rows(holding.replace('{t}', `{${table}}`))).toEqual([]);
  expect([await rows('SELECT id FROM {e_current}'), await deployment.count('e')]).toEqual([[['other']], 6]);
  expect(await reconciled()).toMatchObject({ kept: 6, duplicate: 5, conflict: 5, rejected: 5 });
  expect((await command('explain', '1')).result).toMatchObject([
    { kept: { erased: true }, claim: { state: 'vouched' } },
  ]);
});

emulatorTest('an event that was dead-lettered after its claim comes back through replay as one row', async () => {
  const { deployment, stream, backend, pipeline, command, rows, reconciled } = await cloud();
  async function open() {
    const stores = await backend.open(stream);
    return {
      ...stores,
      table: { ...stores.table, append: () => Promise.reject(new Outage('down', { certain: true })) },
    };
  }
  const broken = await openPipeline(stream, { ...backend, open }, { runtime });
  const receiver = { accept: broken.accept };
  await pushTo(deployment, receiver, { maxDeliveryAttempts: 5 });
  await deployment.publish('e', [payment('a', 1, NOW)], { region: 'eu' });
  const replay = async (...args) => (await command('replay', '--from', 'dead-letters', '--wait', '1s', ...args)).result;
  await until('the dead letter', async () => (await replay('--dry-run')).sent === 1, { timeoutMs: 100_000 });
  expect((await command('explain', 'a')).result).toMatchObject([
    { kept: null, claim: { delivery: expect.any(String) } },
  ]);

  receiver.accept = pipeline.accept;
  expect(await replay()).toMatchObject({ sent: 1, left: [] });
  await until('the row', () => deployment.count('e'));
  expect((await replay()).sent).toBe(0);
  expect(await rows('SELECT id, _attributes FROM {e}')).toEqual([['a', '{"region":"eu"}']]);
  expect(await reconciled()).toMatchObject({ received: 1, kept: 1 });
});

emulatorTest(
  'rejected records are replayed under their first delivery: old ones in bulk, others by the topic',
  async () => {
    const { deployment, stream, backend, send, command, rows, reconciled } = await cloud();
    await send([payment('old', 'lots'), payment('new', 'lots', NOW)], { region: 'eu' });
    const columns = stream.columns.map((column) => ({ ...column, lenient: true }));
    await pushTo(deployment, await openPipeline({ ...stream, columns }, backend, { runtime }));
    expect(await command('replay', '--from', 'rejected')).toMatchObject({
      status: 0,
      result: { sent: 2, inBulk: { records: 1, outcomes: { kept: 1 } } },
    });
    await until('the rows', async () => (await deployment.count('e')) === 2);
    const origins = (table) =>
      rows(`SELECT _delivery, _published_at, _attributes, _payload FROM {${table}} ORDER BY 1`);
    expect(await origins('e')).toEqual(await origins('e_dropped'));
    expect((await command('replay', '--from', 'rejected')).result.sent).toBe(0);
    expect(await reconciled()).toMatchObject({ received: 2, kept: 2, rejected: 0 });
  },
);
