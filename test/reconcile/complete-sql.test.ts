import { expect, test } from 'vitest';
import { dayNumberOf, keyHash } from '../../shared/dedupe/receipt.js';
import { SqlCompleteTable } from '../../shared/reconcile/complete/table-sql.js';
import { spansOfDays } from '../../shared/reconcile/days.js';
import { SLOT_MS, slotOf } from '../../shared/reconcile/progress.js';
import { microsOf } from '../../shared/records/time.js';
import { keyOf, standIn } from './stand-in.js';

const digestOf = (ids) => ({ count: ids.length, sum: [...ids].reduce((sum, id) => sum + keyHash(keyOf(id)), 0n) });

test("a day's checked slots make one slice, each later slot its own, and a batch is found by its slot", async () => {
  const cloud = await standIn();
  const startMs = cloud.state.runtime.nowMs();
  const day = dayNumberOf(microsOf(startMs));
  const first = slotOf(startMs);
  for (const ids of ['a', 'b', 'cd', 'e', 'f']) {
    await cloud.batch(ids);
    cloud.wait(SLOT_MS);
  }
  const table = new SqlCompleteTable(cloud.engine.warehouse, cloud.state.stream);
  const range = (from, until) => ({ from: first + from, until: first + until });

  const slices = await table.slices(undefined, new Map([[day, first + 2]]), first + 4);
  expect(slices.toSorted((a, b) => a.slots.from - b.slots.from)).toEqual([
    { day, ...digestOf('ab'), slots: range(0, 2) },
    { day, ...digestOf('cd'), slots: range(2, 3) },
    { day, ...digestOf('e'), slots: range(3, 4) },
  ]);
  expect(await table.batches(spansOfDays([day]), [range(2, 3)])).toMatchObject([{ day, ...digestOf('cd') }]);
});
