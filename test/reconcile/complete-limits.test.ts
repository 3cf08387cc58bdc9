// Complete must not pass over a loss when it works in parts, runs out of time or puts a day off.
import { describe, expect, test } from 'vitest';
import { dueDays } from '../../shared/reconcile/complete/due-days.js';
import { mergeRanges, suspectsIn } from '../../shared/reconcile/complete/receipts.js';
import { Progress } from '../../shared/reconcile/progress.js';
import { completeInMemory, DAY, HOUR, MINUTE } from './complete-in-memory.js';

const HOURLY = { scheduled: true, lookbackMs: DAY };

function withBatches(...batches) {
  const world = completeInMemory();
  for (const ids of batches) world.batch(ids);
  return world;
}

describe('work in parts', () => {
  test.each([
    [{}, 'batches', 1],
    [{ receiptsPerComparison: 2 }, 'batches', 2],
    [{ keysPerComparison: 2 }, 'batches', 3],
    [{}, 'absent', 3],
    [{ keysPerSearch: 2 }, 'absent', 9],
    [{}, 'save', 1],
    [{ slicesPerRound: 1 }, 'save', 3],
    [{ slicesPerRound: 2 }, 'slices', 2],
  ])('under the limits %j finds every loss, and calls %s %i times', async (limits, call, times) => {
    const { run, lose } = withBatches('ab', 'cd', 'ef');
    lose('ade');
    const result = await run({ limits });
    expect(result).toMatchObject({ status: 'failed', lost: 'ade', missing: 3, lapsed: 3, checked: 6 });
    expect(result.count(call)).toBe(times);
  });

  test('never ends a round between two batches of one slot', async () => {
    const { batch, run, lose } = completeInMemory();
    batch('ab', { thenMs: 1 });
    batch('cd');
    batch('ef');
    lose('c');
    expect(await run({ limits: { slicesPerRound: 1 } })).toMatchObject({ lost: 'c', missing: 1, waiting: 0 });
  });

  test('finds losses in more slots than one statement can list, and searches for no other key', async () => {
    const { batch, run, lose, wait } = completeInMemory();
    const ids = Array.from({ length: 201 }, (_, index) => String.fromCodePoint(0x4e00 + index));
    for (const id of ids) {
      batch(id, { thenMs: 1 });
      batch('x', { receipt: 'none' });
    }
    wait(HOUR);
    const intact = await run({ lookbackMs: 3 * DAY });
    expect([intact.status, intact.count('absent')]).toEqual(['passed', 0]);
    lose([ids[0], ids[200]]);
    expect(await run()).toMatchObject({ lost: ids[0] + ids[200] });
  });
});

describe('a run that is out of time', () => {
  test('leaves a day that lost rows as it was, counts them, and the next run names them', async () => {
    const { run, lose } = withBatches('ab', 'cd');
    await run();
    lose('ac');
    const late = await run({ slowAt: 'moved' });
    expect(late).toMatchObject({ status: 'failed', missing: 2, lost: '' });
    expect(late.summary).toContain('lacks 2 keys that it once held');
    expect(late.summary).toContain('Ran out of time');
    expect(await run()).toMatchObject({ lost: 'ac', missing: 2 });
  });

  test('does not pass a day whose keys have changed, though it has as many rows', async () => {
    const { run, rowsOf } = withBatches('ab');
    await run();
    rowsOf('a')[0]._key = 'f'.repeat(32);
    expect(await run({ slowAt: 'moved' })).toMatchObject({ status: 'error', missing: 0 });
    expect(await run()).toMatchObject({ lost: 'a' });
  });

  test('does not clear an earlier loss that it could not look for', async () => {
    const { run, lose } = withBatches('ab');
    lose('a');
    await run(HOURLY);
    expect(await run({ ...HOURLY, slowAt: 'receipts' })).toMatchObject({ status: 'error' });
    expect(await run(HOURLY)).toMatchObject({ lost: 'a' });
  });

  test('does not count as read the earlier receipts that it did not reach', async () => {
    const { run, lose, wait } = withBatches('ab', 'cd');
    lose('c');
    wait(3 * DAY);
    await run(HOURLY);
    expect(await run({ slowAt: 'receipts' })).toMatchObject({ status: 'error', checked: 2 });
    expect(await run()).toMatchObject({ lost: 'c', missing: 1 });
    expect(await run()).toMatchObject({ lost: 'c', checked: 0 });
  });

  test('keeps a new day that it could not compare for the next run', async () => {
    const { run, lose } = withBatches('ab');
    lose('a');
    expect(await run({ ...HOURLY, slowAt: 'slices' })).toMatchObject({ status: 'error', waiting: 2 });
    expect(await run(HOURLY)).toMatchObject({ lost: 'a', checked: 0 });
  });

  test('goes on from the slot that it stopped at', async () => {
    const { run, lose } = withBatches('ab', 'cd');
    lose('c');
    expect(await run({ ...HOURLY, slowAt: 'receipts' })).toMatchObject({ status: 'error', checked: 2 });
    expect(await run(HOURLY)).toMatchObject({ lost: 'c', checked: 2 });
  });
});

describe('the newest receipts', () => {
  test('are left unread while a batch of their slot may yet write one', async () => {
    const { cloud, batch, run, lose, wait } = completeInMemory();
    batch('ab', { thenMs: 6 * MINUTE });
    const [[id, receipt]] = cloud.receipts;
    cloud.receipts.clear();
    await run(HOURLY);
    cloud.receipts.set(id, receipt);
    lose('a');
    wait(HOUR);
    expect(await run(HOURLY)).toMatchObject({ lost: 'a' });
  });

  test('are checked by a run that someone asks for, and not by a scheduled one', async () => {
    const { batch, run, lose } = completeInMemory();
    batch('ab', { thenMs: 1 });
    lose('a');
    expect(await run(HOURLY)).toMatchObject({ status: 'passed', checked: 0 });
    expect(await run({ lookbackMs: DAY })).toMatchObject({ lost: 'a', checked: 2 });
  });
});

test('a run that someone asks for compares a large day that a scheduled run put off, whatever its date', async () => {
  const { batch, run, lose } = completeInMemory();
  const hourly = { ...HOURLY, limits: { smallDayRows: 1 } };
  batch('b'.repeat(40), { ageMs: 50 * DAY });
  await run(hourly);
  batch('a', { ageMs: 50 * DAY });
  lose('a');
  expect(await run(hourly)).toMatchObject({ status: 'passed', waiting: 1, days: 0 });
  expect(await run({ ...hourly, scheduled: false })).toMatchObject({ lost: 'a', waiting: 0, days: 1 });
});

test.each([
  ['its oldest slice has waited a day', { until: 300, slots: [300, 400], now: 588 }, true],
  ['it has ended just now', { until: 280, slots: [280], now: 288 }, true],
  ['it has not ended', { until: 280, slots: [280], now: 287 }, false],
  ['it was checked when it ended', { until: 288, slots: [288], now: 290 }, false],
  ['nothing waits', { until: 280, slots: [], now: 288 }, false],
  ['too many slices wait', { until: 300, slots: [...Array(5001).keys()].map((n) => n + 300), now: 301 }, true],
])('whether a large day is due when %s', (_, { until, slots, now }, isDue) => {
  const progress = new Progress();
  progress.day(0).checked = { count: 1e9, until };
  for (const slot of slots) progress.day(0).waiting.set(slot, { count: 1 });
  expect(dueDays(progress, now, 10)).toEqual(isDue ? [0] : []);
});

test('ranges are sorted and joined, and lose no slot', () => {
  const rangesOf = (...pairs) => pairs.map(([from, until]) => ({ from, until }));
  expect(mergeRanges(rangesOf([9, 10], [1, 5], [2, 3], [5, 6], [8, 8]))).toEqual(rangesOf([1, 6], [9, 10]));
});

test('the suspects of a receipt are the keys of the days that differ, and those that were found', () => {
  const appended = [
    { day: 1, count: 2 },
    { day: 2, count: 1 },
  ];
  const receipt = { batch: '0-0-0', keys: [...'abcde'], summary: { appended, found: [{ day: 3, count: 1 }] } };
  const named = (suspects) => suspects.map(({ key, day }) => `${key}${day}`);
  expect(named(suspectsIn(receipt, ({ day }) => day === 2))).toEqual(['c2', 'd3']);
  expect(named(suspectsIn(receipt))).toEqual(['d3']);
});
