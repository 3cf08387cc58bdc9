import { expect, test } from 'vitest';
import { batchIdFloor, batchStartMs } from '../../shared/dedupe/batch-id.js';
import { reconcileHandler } from '../../shared/reconcile/handler.js';
import { SLOT_MS } from '../../shared/reconcile/progress.js';
import { HOUR, standIn } from './stand-in.js';
import { payment, PAYMENTS, stateWith } from './state.js';

const statusesOf = ({ checks }) => checks.map(({ status }) => status).join(' ');

test('a run stores and logs each check, and what does not apply is skipped', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.send(payment('a'));
  const report = await state.run();
  expect(statusesOf(report.streams[0])).toBe('passed skipped skipped skipped passed');
  expect(await state.rows('SELECT run_id, stream, check_name, status, since FROM reconciliations')).toEqual(
    report.streams[0].checks.map(({ check, status }) => [report.runId, 'e', check, status, null]),
  );
  expect(state.logs).toMatchObject([
    ...report.streams[0].checks.map(({ check, status }) => ({ message: 'reconciliation check', check, status })),
    { severity: 'INFO', message: 'reconciliation finished', status: 'passed', full: true },
  ]);
});

test('checks that cannot run fail the run, and do not stop the next stream', async () => {
  const state = await stateWith({ broken: PAYMENTS, sound: PAYMENTS });
  await state.rows('DROP TABLE broken');
  const report = await state.run({});
  expect(report.streams.map(statusesOf)).toEqual([
    'error error skipped skipped error',
    'passed skipped skipped skipped skipped',
  ]);
  expect(report.streams[0].account).toBeNull();
  expect(state.logs[0]).toMatchObject({ severity: 'ERROR', stream: 'broken', check: 'unique', status: 'error' });
  expect(state.logs.at(-1)).toMatchObject({ severity: 'ERROR', status: 'failed', full: false });
});

test('results that cannot be stored fail the run', async () => {
  const state = await stateWith({ e: PAYMENTS });
  const report = await state.run({}, { ...state.engine, append: () => Promise.reject(new Error('disk full')) });
  expect(report).toMatchObject({ status: 'failed', errors: ['The results for e were not stored: disk full'] });
});

test('receiptLookback says where the first run starts reading receipts', async () => {
  const cloud = await standIn();
  await cloud.batch('a');
  cloud.wait(2 * HOUR);
  const recent = await cloud.batch('b');
  cloud.wait(HOUR);
  const { report } = await cloud.run({ receiptLookbackMs: 2 * HOUR });
  expect([report.since, cloud.seen.receipts]).toEqual(['2026-03-08T00:00:00.000000Z', [recent]]);
});

test("streams share receiptTimeLimit, and each one's other checks still run", async () => {
  const state = await stateWith({ e: PAYMENTS, f: PAYMENTS });
  const spentMs = { e: 0, f: 0 };
  // Every page is full, and has one receipt from each slot.
  const seenSet = ({ name }) => ({
    async receipts(after, _, limit) {
      state.wait(100);
      spentMs[name] += 100;
      const batchAt = (slot) => batchIdFloor(after[0], batchStartMs(after) + (slot + 1) * SLOT_MS);
      return Array.from({ length: limit }, (_, slot) => ({ batch: batchAt(slot), keys: [] }));
    },
    claimRange: async () => [],
  });
  const options = { full: true, receiptTimeLimitMs: 12_000, controlTotals: new Map() };
  const report = await state.run(options, { ...state.engine, seenSet });
  expect(spentMs.e).toBeLessThanOrEqual(6000);
  expect(spentMs.e + spentMs.f).toBeLessThanOrEqual(12_000);
  for (const { checks } of report.streams) {
    expect(checks.filter(({ status }) => status === 'error').map(({ check }) => check)).toEqual(['complete']);
  }
});

async function call(body, { method = 'POST', run = async (options) => options } = {}) {
  const answer = { logs: [] };
  const response = { set() {}, status: (status) => ({ json: (json) => Object.assign(answer, { status, json }) }) };
  await reconcileHandler(run, { log: (entry) => answer.logs.push(entry) })({ method, body }, response);
  return answer;
}

test.each([
  [undefined, {}],
  [Buffer.alloc(0), {}],
  [Buffer.from('{"full":true}'), { full: true }],
  [
    { dryRun: true, lookback: '1h', receiptLookback: '1m' },
    { dryRun: true, lookbackMs: 3_600_000, receiptLookbackMs: 60_000 },
  ],
  [
    { full: true, scheduled: true, receiptTimeLimit: '15m' },
    { full: true, scheduled: true, receiptTimeLimitMs: 900_000 },
  ],
  [
    { tolerance: 0.5, maxBytesBilled: 1e12 },
    { tolerance: 500_000_000n, maxBytesBilled: 1e12 },
  ],
])('the handler reads the body %j', async (body, options) => {
  expect(await call(body)).toEqual({ status: 200, json: options, logs: [] });
});

test.each([
  [{ dryrun: true }],
  [{ dryRun: 'yes' }],
  [{ tolerance: -1 }],
  [{ full: true, receiptLookback: '2h' }],
  [[]],
  ['{'],
])('the handler runs nothing for the body %j', async (body) => {
  expect((await call(body)).status).toBe(400);
});

test('the handler takes only POST, and logs a run that could not start as failed', async () => {
  expect((await call({}, { method: 'GET' })).status).toBe(405);
  expect(await call({}, { run: () => Promise.reject(new Error('no rules')) })).toMatchObject({
    status: 503,
    logs: [{ severity: 'ERROR', message: 'reconciliation finished', status: 'failed', full: false }],
  });
});
