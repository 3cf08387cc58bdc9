// How runs that are interrupted, overlap or meet large tables share the work.
import { expect, onTestFinished, test } from 'vitest';
import { batchIdFloor, SHARDS } from '../../shared/dedupe/batch-id.js';
import { dueDays } from '../../shared/reconcile/complete/due-days.js';
import { receiptsIn } from '../../shared/reconcile/complete/receipts.js';
import { LIMITS } from '../../shared/reconcile/complete/setup.js';
import { isWithin, spansOfDays } from '../../shared/reconcile/days.js';
import { Progress, SLOT_MS } from '../../shared/reconcile/progress.js';
import { DAY, HOUR, keyOf, MINUTE, standIn } from './stand-in.js';
import { receiptRange, sharedText } from './stores.mjs';

test.each([1, 2, 500])('pages of %i give every receipt of a range once, oldest first', async (pageSize) => {
  const times = Array.from({ length: 200 }, (_, index) => ((index * 7919) % 41) * MINUTE);
  const ids = times.map((ms, index) => `${batchIdFloor(SHARDS[index % 3 ? 0 : index % 16], ms)}-${index}`);
  const receipts = new Map(ids.map((batch, index) => [batch, { batch, ms: times[index] }]));
  const seenSet = { receipts: async (...range) => receiptRange(receipts, ...range) };
  const read = [];
  for await (const { ms } of receiptsIn(seenSet, [{ from: 1, until: 7 }], pageSize)) read.push(ms);
  expect(read).toEqual(times.filter((ms) => ms >= SLOT_MS && ms < 7 * SLOT_MS).sort((a, b) => a - b));
});

test('a run that is out of time never passes, reports what it found, and the next goes on from there', async () => {
  const cloud = await standIn();
  for (const ids of ['ab', 'cd', 'ef']) {
    await cloud.batch(ids);
    cloud.wait(HOUR);
  }
  await cloud.lose('f');
  const { receipts } = cloud.seenSet;
  cloud.seenSet.receipts = (...range) => {
    cloud.wait(1000);
    return receipts(...range);
  };
  const limited = () => cloud.hourly({ receiptTimeLimitMs: 20_000 });
  expect(await limited()).toMatchObject({ status: 'error', summary: expect.stringContaining('out of time after 2') });
  expect(await limited()).toMatchObject({ status: 'error', details: { checked: 2, missing: 0 } });
  // This one reads the last receipt, and has no time left to name the key.
  expect(await limited()).toMatchObject({ status: 'error', details: { checked: 2, waiting: 2 } });
  expect(await cloud.hourly()).toMatchObject({
    status: 'failed',
    details: { checked: 0, keys: [{ key: keyOf('f') }] },
  });
});

test('whichever call fails, the run does not pass, and the next one finds the loss', async () => {
  const cloud = await standIn();
  await cloud.batch('ab');
  await cloud.batch('cd', { receipt: 'released' });
  await cloud.lose('a', 'c');
  cloud.wait(HOUR);
  const { warehouse } = cloud.engine;
  let interrupted = 0;
  for (let failing = 1; interrupted === failing - 1; failing++) {
    let calls = 0;
    const query = (statement) => (++calls === failing ? Promise.reject(new Error('down')) : warehouse.query(statement));
    const store = sharedText();
    const progress = () => store;
    const { complete } = await cloud.run({ scheduled: true }, { progress, warehouse: { ...warehouse, query } });
    if (complete.status === 'error') interrupted++;
    expect((await cloud.run({ scheduled: true }, { progress })).complete.details.missing).toBe(2);
  }
  expect(interrupted).toBeGreaterThan(5);
});

test('of two runs that overlap, the slower saves nothing over the newer progress', async () => {
  const cloud = await standIn();
  await cloud.batch('ab');
  cloud.wait(HOUR);
  let newer;
  const write = async (...args) => {
    await cloud.batch('cd');
    await cloud.hourly();
    newer = cloud.progress.read();
    return cloud.progress.write(...args);
  };
  const slow = await cloud.run({ scheduled: true }, { progress: () => ({ ...cloud.progress, write }) });
  expect([slow.report.status, cloud.progress.read()]).toEqual(['passed', newer]);
  expect(await cloud.hourly({ full: true })).toMatchObject({ status: 'passed', details: { checked: 0 } });
});

test('progress of a later format is refused by name, and Unique still runs', async () => {
  const cloud = await standIn();
  cloud.progress.write('{"format":2}');
  await cloud.batch('aa');
  const { complete, unique } = await cloud.run();
  expect([complete.summary, unique.status]).toEqual([expect.stringContaining('has format 2'), 'repaired']);
});

test('a scheduled run repairs an extra row on a day that was written to, and gives no account', async () => {
  const cloud = await standIn();
  await cloud.batch('a', { ageMs: 50 * DAY, receipt: 'none' });
  await cloud.batch('a', { ageMs: 50 * DAY });
  cloud.wait(HOUR);
  const { unique, report } = await cloud.run({ scheduled: true });
  expect([unique.status, report.streams[0].account]).toEqual(['repaired', null]);
  expect(await cloud.hourly({ full: true })).toMatchObject({ status: 'passed' });
});

test('in a large table, versions move once a day, and a few late rows wait for their day to be worth reading', async () => {
  const cloud = await standIn({ keep: 'latest' });
  await cloud.state.rows(`INSERT INTO e (_key, _event_time, _claimed_at, _rank, _row_id)
    SELECT printf('%012x', range), '2026-03-09', '2026-03-10', '1', '1' FROM range(40)`);
  const usual = { ...LIMITS };
  Object.assign(LIMITS, { smallDayRows: 10, smallTableRows: 10 });
  onTestFinished(() => void Object.assign(LIMITS, usual));
  await cloud.batch('a', { rank: '1', ageMs: DAY });
  await cloud.hourly();

  await cloud.batch('a', { rank: '2' });
  await cloud.batch('b', { rank: '1', ageMs: DAY, isStored: false });
  cloud.wait(HOUR);
  expect(await cloud.run({ scheduled: true })).toMatchObject({
    complete: { status: 'passed', details: { days: 1, waiting: 1 } },
    unique: { status: 'skipped' },
  });
  cloud.wait(DAY);
  expect(await cloud.run({ scheduled: true })).toMatchObject({
    complete: { details: { keys: [{ key: keyOf('b') }], waiting: 0 } },
    unique: { details: { superseded: 1 } },
  });
});

test.each([
  ['a small day', { count: 200_000 }, true],
  ['a large day', {}, false],
  ['a large day that has grown by a 32nd', { waiting: 100_000 }, true],
  ['a large day with rows that no receipt counts', { waiting: 0 }, true],
  ['a large day that has ended since its check', { until: 287 }, true],
  ['a large day that has waited a day', { now: 588 }, true],
])('%s: whether a scheduled run compares it now', (_, given, isDue) => {
  const { count = 3_200_000, waiting = 99_999, until = 300, now = 587 } = given;
  const progress = new Progress();
  progress.day(0).checked = { count, until };
  progress.expect(0, 300, { count: waiting, sum: 0n });
  expect(dueDays(progress, now, LIMITS.smallDayRows)).toEqual(isDue ? [0] : []);
});

test('the progress of 4,000 large days, with the most slices and losses that it keeps, fits one document', async () => {
  const store = sharedText();
  const progress = await Progress.load(store, { dryRun: false });
  const digest = { count: 864_000_000, sum: 2n ** 78n };
  const slot = 5_900_000;
  for (let index = 0; index < 5000; index++) {
    const state = progress.day(17_000 + (index % 4000));
    state.checked = { ...digest, slots: { from: slot, until: slot }, until: slot, atMs: 1.8e12 };
    state.matchedTotals = 'sixteen letters.';
    state.waiting.set(slot + index, digest);
    progress.losses.set(slot + index, 1.8e12);
  }
  await progress.save();
  expect(store.read().text.length).toBeLessThan(2 ** 20);
  expect((await Progress.load(store, { dryRun: false })).days).toEqual(progress.days);
});

test('spans cover just their days, until there are too many for one statement', () => {
  const covered = (days) => {
    const spans = spansOfDays(days);
    return Array.from({ length: 1000 }, (_, day) => day).filter((day) => isWithin(spans, day));
  };
  expect(covered([9, 3, 4, 3, 6])).toEqual([3, 4, 6, 9]);
  const scattered = Array.from({ length: 300 }, (_, index) => index * 3);
  expect(covered(scattered)).toEqual(expect.arrayContaining(scattered));
  expect(spansOfDays(scattered).length).toBeLessThanOrEqual(200);
});
