// How batches grow, and how a process keeps its memory bounded.
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Batcher } from '../../shared/dedupe/batcher.js';
import { MemoryBudget } from '../../shared/dedupe/memory-budget.js';
import { Clock } from '../simulation/clock.mjs';
import { A, setUp } from './support.js';

const runtimeOn = (clock) => ({ after: (ms, action) => clock.after(ms, action), log: () => {} });

describe('batches', () => {
  /** Adds an item of one byte at each time, to batches that take 100 ms. Returns when each began, and its size. */
  async function batchesFor(times, limits = {}) {
    const clock = new Clock(0);
    const batches = [];
    const run = (items) => {
      batches.push(`${items.length} at ${clock.nowMs}`);
      return new Promise((resolve) => clock.after(100, resolve));
    };
    const defaults = { lingerMs: 30, maxItems: 100, maxBytes: 100, maxRunning: 8 };
    const batcher = new Batcher(runtimeOn(clock), { ...defaults, ...limits }, run);
    for (const ms of times) clock.at(ms, () => batcher.add(ms, 1));
    await clock.run();
    return batches;
  }

  test.each([
    ['a lone item does not wait', [0, 200], {}, ['1 at 0', '1 at 200']],
    ['items wait while a batch runs', [0, 10, 20, 30], {}, ['1 at 0', '3 at 40']],
    ['the wait ends when nothing runs', [0, 90], {}, ['1 at 0', '1 at 100']],
    ['a batch full of items goes at once', [0, 10, 20], { maxItems: 2 }, ['1 at 0', '2 at 20']],
    ['enough items go at once', [0, 10, 20, 20], { enoughItems: 3 }, ['1 at 0', '3 at 20']],
    ['a batch full of bytes goes at once', [0, 10, 20], { maxBytes: 2 }, ['1 at 0', '2 at 20']],
    ['a batch grows while too many run', [0, 10, 60, 90], { maxRunning: 1 }, ['1 at 0', '3 at 100']],
    ['too much is cut up', [0, 0, 0], { maxBytes: 2 }, ['2 at 0', '1 at 0']],
  ])('%s', async (_, times, limits, expected) => expect(await batchesFor(times, limits)).toEqual(expected));
});

describe('a memory budget', () => {
  const limits = { smallBytes: 10, totalSmallBytes: 20, totalLargeBytes: 100 };

  /** Each request holds its bytes for 100 ms. Returns when each was let in. */
  async function admissions(sizes, maxWaitMs = 1000) {
    const clock = new Clock(0);
    const budget = new MemoryBudget(limits, runtimeOn(clock));
    const hold = (release) => {
      clock.after(100, release);
      return clock.nowMs;
    };
    const times = sizes.map((bytes) => budget.reserve(bytes, maxWaitMs).then(hold, () => 'refused'));
    await clock.run();
    return Promise.all(times);
  }

  test('lets large requests in by turns, and small ones past them', async () => {
    expect(await admissions([60, 60, 30, 10, 10, 10])).toEqual([0, 100, 100, 0, 0, 100]);
  });

  test('lets a request for more than there is run alone', async () => {
    expect(await admissions([20, 500, 20])).toEqual([0, 100, 200]);
  });

  test('turns away a request that has waited too long', async () => {
    expect(await admissions([100, 100, 100], 150)).toEqual([0, 100, 'refused']);
  });
});

describe('a large message', () => {
  const recordsFrom = (first, count) => Array.from({ length: count }, (_, index) => ({ id: first + index }));

  test('is worked through in parts, and the copies in different parts meet', async () => {
    const { start, cloud, clock, reasons } = setUp();
    const submitted = [];
    const alter = ({ table }) => (table.refuses = () => void submitted.push(clock.nowMs));
    const { push } = await start({}, { alter });
    expect((await push(1, [...recordsFrom(0, 4500), { id: 0 }])).status).toBe('acknowledged');
    expect([cloud.rows.length, reasons()]).toEqual([4500, ['duplicate']]);
    expect(submitted.filter((ms) => ms === submitted[0]).length).toBe(4000);
  });

  test('is ledgered whole past 100,000 records', async () => {
    const { start, cloud } = setUp();
    const zeros = new Array(100_001).fill(0);
    expect((await (await start()).push(1, zeros)).status).toBe('acknowledged');
    expect(cloud.ledger).toMatchObject([{ _reason: 'rejected', _detail: expect.stringContaining('100,000 records') }]);
    expect(cloud.ledger[0]._payload).toBe(JSON.stringify(zeros));
  });

  test('is charged for what it inflates to, and waits its turn while small ones go by', async () => {
    const { start, clock, rows } = setUp();
    const memory = new MemoryBudget({ smallBytes: 1e4, totalSmallBytes: 1e5, totalLargeBytes: 6e5 }, runtimeOn(clock));
    const { send } = await start({}, { memory });
    for (const id of [1, 2]) send(id, gzipSync(JSON.stringify({ id, padding: ' '.repeat(1e5) })));
    send(3, A);
    await clock.run();
    expect(rows().map(({ id }) => id)).toEqual([1, 'a', 2]);
  });

  test('gives its memory back when it fails', async () => {
    const { start, clock } = setUp();
    const memory = new MemoryBudget({ smallBytes: 0, totalSmallBytes: 0, totalLargeBytes: 1 }, runtimeOn(clock));
    const { push } = await start({ 'claims.write': 'fail' }, { memory });
    expect([(await push(1, A)).status, (await push(2, A)).status]).toEqual(['refused', 'acknowledged']);
  });
});
