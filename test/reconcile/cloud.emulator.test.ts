import { execFile } from 'node:child_process';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import { openPipeline } from '../../dist/shared/dedupe/pipeline.js';
import { timingFor } from '../../dist/shared/dedupe/timing.js';
import { realRuntime } from '../../dist/shared/dedupe/runtime.js';
import { googleBackend } from '../../dist/shared/google/backend.js';
import { messageIn } from '../../dist/shared/push/envelope.js';
import { post } from '../emulators/function.mjs';
import { listen, until } from '../emulators/processes.mjs';
import { deploy, emulatorTest, runFunction } from '../emulators/vitest.mjs';
import { CLI } from '../support/cli.js';
import { checkOf, PAYMENTS } from './state.js';

const AT = new Date().toISOString();
const payment = (id, amount = 1, rest = {}) => ({ id, amount, currency: 'EUR', at: AT, ...rest });
const quiet = { ...realRuntime, log: () => undefined };

/** A deployment with one stream, `e`, whose pipeline runs in this process. */
async function cloud(options = {}) {
  const deployment = await deploy({ streams: { e: { ...PAYMENTS, ...options } } });
  const [stream] = deployment.rules.streams;
  const backend = googleBackend(deployment.clients.deployment, deployment.clients);
  const pipeline = await openPipeline(stream, backend, { runtime: quiet });
  const message = (data, attributes = {}) => ({
    ...{ data: Buffer.from(JSON.stringify(data)), attributes },
    ...{ id: realRuntime.randomId(), publishedAt: BigInt(Date.now()) * 1000n },
  });
  const command = (...args) =>
    new Promise((resolve, reject) => {
      const line = [CLI, ...args, '--project', deployment.project, '--json'];
      execFile(process.execPath, line, (error, stdout, stderr) => {
        if (stdout) resolve({ exit: error?.code ?? 0, result: JSON.parse(stdout) });
        else reject(new Error(stderr));
      });
    });
  return {
    ...{ deployment, stream, backend, pipeline, command },
    send: (data, attributes) => pipeline.accept(message(data, attributes)),
    rows: async (sql) => (await deployment.query(sql)).map(Object.values),
    async check(name, ...args) {
      const { exit, result } = await command('reconcile', ...args);
      expect(result.streams[0].checks.filter(({ status }) => status === 'error')).toEqual([]);
      return { exit, ...checkOf(result, name), account: result.streams[0].account };
    },
  };
}

/** Has Pub/Sub push to `receiver.accept`, which a test may change. */
async function pushTo(deployment, receiver, options) {
  const server = createServer(async (request, response) => {
    const accepted = receiver.accept(messageIn(await json(request)));
    response
      .writeHead(
        await accepted.then(
          () => 204,
          () => 503,
        ),
      )
      .end();
  });
  onTestFinished(() => void server.close().closeAllConnections());
  await deployment.pushTo(`http://127.0.0.1:${await listen(server)}`, options);
}

emulatorTest('Unique moves a superseded version and an extra row, and the account does not change', async () => {
  const { send, rows, check } = await cloud({ keep: 'latest', orderBy: 'amount' });
  await send([payment('a', 0.1), payment('b', 5)]);
  await send(payment('a', 0.2));
  await rows("INSERT INTO {e} SELECT * REPLACE ('zz' AS _row_id) FROM {e} WHERE id = 'b'");

  const dry = await check('unique', '--dry-run');
  expect(dry).toMatchObject({ exit: 1, status: 'failed' });
  expect(dry.account.lines).toMatchObject([
    { day: AT.slice(0, 10), sum: { amount: { received: '5.3', kept: '5.2', superseded: '0.1' } } },
  ]);
  expect(await check('unique')).toMatchObject({ exit: 1, status: 'repaired', account: dry.account });
  expect((await rows('SELECT id, amount FROM {e} ORDER BY id')).join(' ')).toBe('a,0.2 b,5');
  expect((await rows('SELECT id, _reason FROM {e_dropped} ORDER BY id')).join(' ')).toBe('a,superseded b,duplicate');
  expect(await check('unique', '--full')).toMatchObject({ exit: 0, status: 'passed', account: dry.account });
  expect(await rows("SELECT status FROM {reconciliations} WHERE check_name = 'unique' ORDER BY started_at")).toEqual([
    ['repaired'],
    ['passed'],
  ]);
});

emulatorTest('Complete names a lost row and makes its claim lapse, so that a resend is accepted', async () => {
  const { send, rows, check, command } = await cloud();
  await send([payment('a'), payment('b'), payment('late', 1, { at: new Date(Date.now() - 30 * 86_400_000) })]);
  const [[key]] = await rows("SELECT _key FROM {e} WHERE id = 'b'");
  await rows("DELETE FROM {e} WHERE id = 'b'");
  await send(payment('b'));
  expect((await command('explain', 'b')).result).toMatchObject([
    { kept: null, dropped: [{ outcome: 'duplicate' }], claim: { state: 'vouched' } },
  ]);

  const details = { checked: 3, missing: 1, lapsed: 1, keys: [{ key }] };
  expect(await check('complete')).toMatchObject({ exit: 1, status: 'failed', details });
  expect((await command('explain', '--hash', key)).result[0].claim.state).toBe('lapsed');
  await send(payment('b'));
  expect(await rows("SELECT _key FROM {e} WHERE id = 'b'")).toEqual([[key]]);
  expect(await check('complete', '--full')).toMatchObject({ exit: 0, status: 'passed' });
});

emulatorTest('State finds claims that TTL should have deleted, from a sample', async () => {
  const { backend, stream, check } = await cloud();
  const { claims } = await backend.open(stream);
  const claim = { batch: 'b', leaseUntilMs: 1, expireAtMs: 2, fingerprint: '', rank: '', eventTime: 0n, delivery: '' };
  await claims.write(Array.from({ length: 1500 }, () => ({ key: realRuntime.randomId(), claim })));
  const { exit, status, details } = await check('state');
  expect([exit, status, details.sampled, details.overdue]).toEqual([1, 'failed', 1000, details.claims]);
  // Eight standard deviations.
  expect(Math.abs(details.claims / 1500 - 1)).toBeLessThan(0.15);
});

emulatorTest('the function checks control totals from the table, and rates, and logs for an alert', async () => {
  const { deployment, send, rows } = await cloud({ thresholds: { rejected: 0.1, conflict: 0.1 } });
  await send([payment('a', 10.5), payment('a', 10.5), payment('a', 3), payment(null)]);
  await rows(
    `INSERT INTO {control_totals} (stream, day, count, amount, currency) VALUES ('e', DATE '${AT.slice(0, 10)}', 1, 10.52, 'EUR')`,
  );
  const reconcile = await runFunction(deployment, { target: 'reconcile' });
  const response = await post(reconcile.url, {});
  const report = await response.json();
  expect([response.status, report.status]).toEqual([200, 'failed']);
  expect(checkOf(report, 'control_totals').details.differences).toMatchObject([
    { measure: 'amount', expected: '10.52', found: '10.5', difference: '-0.02' },
  ]);
  expect(checkOf(report, 'rates').details.rates.flatMap(({ causes }) => causes)).toEqual([
    { cause: 'the key field "id" is null', count: 1 },
    { cause: 'the field "amount" differs', count: 1 },
  ]);
  await until('the last log line', () => reconcile.logs().at(-1)?.message === 'reconciliation finished');
  expect(reconcile.logs().map(({ check = 'run', status }) => `${check} ${status}`)).toEqual([
    ...['unique passed', 'complete passed', 'control_totals failed', 'state passed', 'rates failed', 'run failed'],
  ]);
});

emulatorTest('the function ranks rows by the remembered rules, not by a file that the guard would refuse', async () => {
  const { deployment, send, rows } = await cloud({ keep: 'latest', orderBy: 'amount' });
  for (const amount of [1, 2]) await send(payment('a', amount));
  const config = deployment.writeRules('changed.yaml', { streams: { e: { ...PAYMENTS, keep: 'first' } } });
  const reconcile = await runFunction(deployment, { target: 'reconcile', env: { FIRSTSEEN_CONFIG: config } });
  expect((await (await post(reconcile.url, { full: true })).json()).status).toBe('passed');
  expect(await rows('SELECT amount FROM {e}')).toEqual([['2']]);
});

emulatorTest(
  'an event that was dead-lettered after its claim comes back through replay as one row',
  async () => {
    const { deployment, stream, backend, pipeline, command, rows, check } = await cloud();
    // Its append fails with the outcome unknown, so the claim stands with no receipt.
    const open = async () => {
      const stores = await backend.open(stream);
      return { ...stores, table: { ...stores.table, append: () => Promise.reject(new Error('down')) } };
    };
    const broken = await openPipeline(stream, { ...backend, open }, { runtime: quiet, timing: timingFor(2000) });
    const receiver = { accept: broken.accept };
    await pushTo(deployment, receiver, { maxDeliveryAttempts: 5 });
    await deployment.publish('e', [payment('a')], { region: 'eu' });
    const replay = async (...args) => (await command('replay', '--from', 'dead-letters', ...args)).result;
    await until('the dead letter', async () => (await replay('--dry-run')).sent === 1, { timeoutMs: 200_000 });
    expect((await command('explain', 'a')).result).toMatchObject([
      { kept: null, claim: { delivery: expect.any(String) } },
    ]);

    receiver.accept = pipeline.accept;
    expect(await replay()).toMatchObject({ sent: 1, left: [] });
    await until('the row', () => deployment.count('e'));
    expect((await replay()).sent).toBe(0);
    expect(await rows('SELECT id, _attributes FROM {e}')).toEqual([['a', '{"region":"eu"}']]);
    expect(await check('complete')).toMatchObject({ exit: 0, account: { count: { received: 1, kept: 1 } } });
  },
  300_000,
);

emulatorTest('a rejected record is replayed from the ledger under its first delivery', async () => {
  const { deployment, stream, backend, send, command, rows, check } = await cloud();
  await send(payment(null), { region: 'eu' });
  const origin = 'SELECT _delivery, _published_at, _attributes, _payload';
  await pushTo(deployment, await openPipeline({ ...stream, nullKeys: 'allow' }, backend, { runtime: quiet }));
  expect(await command('replay', '--from', 'rejected')).toMatchObject({ exit: 0, result: { sent: 1 } });
  await until('the row', () => deployment.count('e'));
  expect(await rows(`${origin} FROM {e}`)).toEqual(await rows(`${origin} FROM {e_dropped}`));
  expect((await command('replay', '--from', 'rejected')).result.sent).toBe(0);
  expect((await check('rates')).account.count).toMatchObject({ received: 1, kept: 1, rejected: 0 });
});
