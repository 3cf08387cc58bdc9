import { expect } from 'vitest';
import { openPipeline } from '../../dist/shared/dedupe/pipeline.js';
import { realRuntime } from '../../dist/shared/dedupe/runtime.js';
import { googleBackend } from '../../dist/shared/google/backend.js';
import { googleEngine } from '../../dist/shared/google/reconcile-engine.js';
import { reconcile } from '../../dist/shared/reconcile/run.js';
import { checkState } from '../../dist/shared/reconcile/state.js';
import { post } from '../emulators/function.mjs';
import { until } from '../emulators/processes.mjs';
import { deploy, emulatorTest, runFunction } from '../emulators/vitest.mjs';
import { firstseen, ROOT } from '../support/cli.js';
import { checkOf, PAYMENTS } from './state.js';

const AT = new Date().toISOString();
const payment = (id, amount = 1, rest = {}) => ({ id, amount, currency: 'EUR', at: AT, ...rest });
const quiet = { ...realRuntime, log: () => undefined };

/** A deployment with one stream, `e`, whose pipeline and reconciliation run in this process. */
async function cloud(options = {}) {
  const deployment = await deploy({ streams: { e: { ...PAYMENTS, ...options } } });
  const [stream] = deployment.rules.streams;
  const backend = googleBackend(deployment.clients.deployment, deployment.clients);
  const pipeline = await openPipeline(stream, backend, { runtime: quiet });
  const engine = googleEngine(deployment.clients, 2 ** 30);
  const send = (data) =>
    pipeline.accept({
      data: Buffer.from(JSON.stringify(data)),
      attributes: {},
      id: realRuntime.randomId(),
      publishedAt: BigInt(Date.now()) * 1000n,
    });
  async function check(name, runOptions = {}, minutesLater = 0) {
    const runtime = { ...quiet, nowMs: () => Date.now() + minutesLater * 60_000 };
    const report = await reconcile(engine, [stream], runOptions, runtime);
    expect([report.errors, report.streams[0].checks.filter(({ status }) => status === 'error')]).toEqual([[], []]);
    return { ...checkOf(report, name), account: report.streams[0].account };
  }
  const rows = async (sql) => (await deployment.query(sql)).map(Object.values);
  return { deployment, stream, engine, send, rows, check };
}

emulatorTest('Unique moves a superseded version and an extra row, and the account does not change', async () => {
  const { send, rows, check } = await cloud({ keep: 'latest', orderBy: 'amount' });
  await send([payment('a', 0.1), payment('b', 5)]);
  await send(payment('a', 0.2));
  await rows("INSERT INTO {e} SELECT * REPLACE ('zz' AS _row_id) FROM {e} WHERE id = 'b'");

  const dry = await check('unique', { dryRun: true });
  expect(dry).toMatchObject({ status: 'failed' });
  expect(dry.account.lines).toMatchObject([
    { day: AT.slice(0, 10), sum: { amount: { received: '5.3', kept: '5.2', superseded: '0.1' } } },
  ]);
  expect(await check('unique')).toMatchObject({ status: 'repaired', account: dry.account });
  expect((await rows('SELECT id, amount FROM {e} ORDER BY id')).join(' ')).toBe('a,0.2 b,5');
  expect((await rows('SELECT id, _reason FROM {e_dropped} ORDER BY id')).join(' ')).toBe('a,superseded b,duplicate');
  expect(await check('unique', { full: true })).toMatchObject({ status: 'passed', account: dry.account });
  expect(await rows("SELECT status FROM {reconciliations} WHERE check_name = 'unique' ORDER BY started_at")).toEqual([
    ['repaired'],
    ['passed'],
  ]);
});

emulatorTest('Complete names a lost row and makes its claim lapse, so that a resend is accepted', async () => {
  const { deployment, send, rows, check } = await cloud();
  await send([payment('a'), payment('b'), payment('late', 1, { at: new Date(Date.now() - 30 * 86_400_000) })]);
  const [[key]] = await rows("SELECT _key FROM {e} WHERE id = 'b'");
  await rows("DELETE FROM {e} WHERE id = 'b'");
  await send(payment('b'));
  expect(await rows("SELECT _key FROM {e} WHERE id = 'b'")).toEqual([]);

  const { status, stdout } = firstseen(ROOT, ['reconcile', '--project', deployment.project, '--json']);
  const details = { checked: 3, missing: 1, lapsed: 1, keys: [{ key }] };
  expect([status, checkOf(JSON.parse(stdout), 'complete')]).toMatchObject([1, { status: 'failed', details }]);
  await send(payment('b'));
  expect(await rows("SELECT _key FROM {e} WHERE id = 'b'")).toEqual([[key]]);
  expect(await check('complete', { full: true })).toMatchObject({ status: 'passed' });
});

emulatorTest('progress is kept in Firestore, and a full run finds a later loss by the digest of its day', async () => {
  const { send, rows, check } = await cloud({ keep: 'latest', orderBy: 'amount' });
  await send([payment('a'), payment('b'), payment('c')]);
  await send(payment('a', 2));
  const passed = (checked, days) => ({ status: 'passed', details: { checked, days } });
  expect(await check('complete', { scheduled: true }, 20)).toMatchObject(passed(4, 1));
  expect(await check('complete', { scheduled: true }, 40)).toMatchObject(passed(0, 0));
  expect(await rows('SELECT _reason FROM {e_dropped}')).toEqual([['superseded']]);

  const [[key]] = await rows("SELECT _key FROM {e} WHERE id = 'b'");
  await rows("DELETE FROM {e} WHERE id = 'b'");
  const { details } = await check('complete', { scheduled: true, full: true }, 60);
  expect(details).toMatchObject({ checked: 0, missing: 1, lapsed: 1, keys: [{ key }] });
});

emulatorTest('State finds claims that TTL should have deleted, from a sample', async () => {
  const { engine, stream } = await cloud();
  const seenSet = engine.seenSet(stream);
  const claim = { batch: 'b', leaseUntilMs: 1, expireAtMs: 2, fingerprint: '', rank: '', eventTime: 0n, delivery: '' };
  // Evenly spread, so that a small sample gives a close estimate.
  const keys = Array.from({ length: 256 }, (_, index) => index.toString(16).padStart(2, '0').padEnd(32, '0'));
  await seenSet.claims.write(keys.map((key) => ({ key, claim })));
  const { status, details } = await checkState(stream, seenSet, { runtime: quiet }, 100);
  expect([status, details.sampled, details.overdue]).toEqual(['failed', 100, details.claims]);
  expect(Math.abs(details.claims - 256)).toBeLessThan(4);
});

emulatorTest('the function checks control totals from the table, and rates, and logs for an alert', async () => {
  const { deployment, send, rows } = await cloud({ thresholds: { rejected: 0.1, conflict: 0.1 } });
  await send([payment('a', 10.5), payment('a', 10.5), payment('a', 3), payment(null)]);
  await rows(
    `INSERT INTO {control_totals} (stream, day, count, amount, currency) VALUES ('e', DATE '${AT.slice(0, 10)}', 1, 10.52, 'EUR')`,
  );
  const server = await runFunction(deployment, { target: 'reconcile' });
  const response = await post(server.url, {});
  const report = await response.json();
  expect([response.status, report.status]).toEqual([200, 'failed']);
  expect(checkOf(report, 'control_totals').details.differences).toMatchObject([
    { measure: 'amount', expected: '10.52', found: '10.5', difference: '-0.02' },
  ]);
  expect(checkOf(report, 'rates').details.rates.flatMap(({ causes }) => causes)).toEqual([
    { cause: 'the key field "id" is null', count: 1 },
    { cause: 'the field "amount" differs', count: 1 },
  ]);
  await until('the last log line', () => server.logs().at(-1)?.message === 'reconciliation finished');
  expect(server.logs().map(({ check = 'run', status }) => `${check} ${status}`)).toEqual([
    'unique passed',
    'complete passed',
    'control_totals failed',
    'state passed',
    'rates failed',
    'run failed',
  ]);
});

emulatorTest('the function ranks rows by the remembered rules, not by a file that the guard would refuse', async () => {
  const { deployment, send, rows } = await cloud({ keep: 'latest', orderBy: 'amount' });
  for (const amount of [1, 2]) await send(payment('a', amount));
  const config = deployment.writeRules('changed.yaml', { streams: { e: { ...PAYMENTS, keep: 'first' } } });
  const server = await runFunction(deployment, { target: 'reconcile', env: { FIRSTSEEN_CONFIG: config } });
  expect((await (await post(server.url, { full: true })).json()).status).toBe('passed');
  expect(await rows('SELECT amount FROM {e}')).toEqual([['2']]);
});
