// What Unique does and reports for the rows that it counts, and which of them its SQL touches.
import { expect, test } from 'vitest';
import { spansOfDays } from '../../shared/reconcile/days.js';
import { SqlRowStore } from '../../shared/reconcile/unique-sql.js';
import { checkUnique } from '../../shared/reconcile/unique.js';
import { MAX_MICROS } from '../../shared/records/time.js';
import { payment, PAYMENTS, stateWith } from './state.js';

const NONE = { superseded: 0, extra: 0, stuck: 0 };

/** Day 1 has these losers. `left` are those that a second count finds. */
async function check(losers, { dryRun = false, deleted = 1, left = losers } = {}) {
  const copiedDays = [];
  const counts = [losers, left];
  const store = {
    countLosers: async () => [{ ...NONE, ...counts.shift(), day: 1 }],
    keysWithExtraRows: async () => ['key'],
    copyLosers: async (_, days) => void copiedDays.push(...days),
    deleteCopied: async () => deleted,
  };
  const result = await checkUnique(store, { spans: undefined }, { dryRun, runtime: { nowMs: () => 0 } });
  return { ...result, copiedDays };
}

test.each([
  [{}, false, 'passed', 'Each key has one row.'],
  [{ superseded: 2 }, false, 'passed', 'Moved 2 superseded versions to the ledger.'],
  [{ superseded: 1, extra: 2 }, false, 'repaired', 'Moved 2 extra rows and 1 superseded version to the ledger.'],
  [{ extra: 1 }, true, 'failed', 'Would move 1 extra row to the ledger.'],
  [{ extra: 1, stuck: 1 }, false, 'failed', 'Cannot move 1 extra row with the same _row_id as the row to keep.'],
  [
    { extra: 3, stuck: 1 },
    false,
    'failed',
    'Moved 2 extra rows to the ledger. Cannot move 1 extra row with the same _row_id as the row to keep.',
  ],
])('with %j, and dryRun %s, it has %s', async (losers, dryRun, status, summary) => {
  expect(await check(losers, { dryRun })).toEqual({
    status,
    summary,
    details: { ...NONE, ...losers, keys: losers.extra ? ['key'] : [] },
    copiedDays: summary.startsWith('Moved') ? spansOfDays([1]) : [],
  });
});

test('deleting nothing is an error, unless another run has moved the rows', async () => {
  await expect(check({ extra: 1 }, { deleted: 0 })).rejects.toThrow('1 row did not reach the ledger');
  expect((await check({ extra: 1 }, { deleted: 0, left: NONE })).status).toBe('repaired');
});

test('rows are copied only within the given days and only once, and the newest wait', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, keep: 'latest', orderBy: 'amount' } });
  await state.sendEach(payment('a', 1, { at: '1970-01-02' }), payment('a', 2, { at: '1970-01-05' }), payment('a', 3));
  const store = new SqlRowStore(state.engine.warehouse, state.stream);
  expect(await store.countLosers({ spans: undefined, claimedBefore: 0n })).toEqual([]);
  const selection = { spans: undefined, claimedBefore: MAX_MICROS };
  for (const now of [1n, 2n]) await store.copyLosers(selection, spansOfDays([1]), 0n, now);
  expect(await state.rows('SELECT amount, _detail, _payload FROM e_dropped')).toEqual([
    ['1', 'moved by reconciliation', JSON.stringify(payment('a', 1, { at: '1970-01-02' }))],
  ]);
  expect(await store.deleteCopied(spansOfDays([1, 4]), 0n)).toBe(1);
  expect(await state.rows('SELECT amount FROM e ORDER BY 1')).toEqual([['2'], ['3']]);
});
