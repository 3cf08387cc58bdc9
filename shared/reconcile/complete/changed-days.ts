// Finds out why a day no longer holds the rows that it held at its last check. As a rule Unique has moved some, which
// the ledger shows. Only otherwise are the day's receipts read again, to name the keys.
import { KEY_HASH_DIGITS, type Day, type Digest } from '../../dedupe/receipt.js';
import { spansOfDays } from '../days.js';
import type { CheckedDay, Slot } from '../progress.js';
import { firstRetainedMs } from '../retention.js';
import { COPY_VALID_MS } from '../unique.js';
import { compareBatches } from './batches.js';
import { addTo, isSame, NO_ROWS, totalOf } from './digests.js';
import type { MissingKeys } from './missing-keys.js';
import { mergeRanges, rangesOfSlots, receiptsIn, slotOfReceipt, suspectsIn } from './receipts.js';
import type { CompleteSetup } from './setup.js';
import { differingSlots, slicesByDay } from './slices.js';

export interface ChangedDay {
  day: Day;
  checked: CheckedDay;
  /** The checked rows, less those that are still there or were moved since. */
  difference: Digest;
  /** How many rows are surely gone. Below zero, the day has gained rows. */
  shortBy: number;
}

/**
 * A row can be copied to the ledger before a check and deleted after it. This is the longest between the two, with
 * room for both of Unique's statements and for clocks that differ.
 */
const MOVE_MS = COPY_VALID_MS + 30 * 60_000;

/** How far before a check to look for a batch that landed after it. */
const LATE_BATCH_SLOTS = 3;

/** `found` has, for each checked day, what the table now holds of the slots that its check covered. */
export async function changedDays(setup: CompleteSetup, found: ReadonlyMap<Day, Digest>): Promise<ChangedDay[]> {
  const { stream, progress, table, scope } = setup;
  const differing = [...found].flatMap(([day, rows]) => {
    const { checked } = progress.day(day);
    return checked && !isSame(checked, rows) ? { day, checked, rows } : [];
  });
  if (differing.length === 0) return [];

  const moves = await table.moved(Math.min(...differing.map(({ checked }) => checked.atMs)) - MOVE_MS);
  const ledgerFromMs = firstRetainedMs(stream.retention.droppedMs, scope.runtime.nowMs());
  return differing.flatMap(({ day, checked, rows }) => {
    const ofDay = moves.filter((move) => move.day === day);
    const withMovesSince = (ms: number) => totalOf([rows, ...ofDay.filter(({ movedAtMs }) => movedAtMs >= ms)]);
    const accounted = withMovesSince(checked.atMs);
    const copiedJustBefore = ofDay.filter(
      ({ movedAtMs }) => movedAtMs < checked.atMs && movedAtMs >= checked.atMs - MOVE_MS,
    );
    const candidates = [accounted, ...copiedJustBefore.map(({ movedAtMs }) => withMovesSince(movedAtMs))];
    if (candidates.some((candidate) => isSame(checked, candidate))) return [];
    const difference = { count: checked.count - accounted.count, sum: checked.sum - accounted.sum };
    const mayHaveForgottenMoves = checked.atMs - MOVE_MS < ledgerFromMs;
    // With no exact match, any of those moves may have taken a checked row, and a move must never pass for a loss.
    const atMostMoved = withMovesSince(checked.atMs - MOVE_MS);
    const lost = mayHaveForgottenMoves ? 0 : Math.max(0, checked.count - atMostMoved.count);
    return { day, checked, difference, shortBy: rows.count > checked.count ? checked.count - rows.count : lost };
  });
}

/** Names the lost keys that it can, and notes the number of the others. Returns the days that time ran out for. */
export async function explainChanges(
  setup: CompleteSetup,
  changed: ChangedDay[],
  missing: MissingKeys,
): Promise<ChangedDay[]> {
  const left: ChangedDay[] = [];
  for (const change of await withoutLateBatches(setup, changed)) {
    if (!(await nameSoleLoss(setup, change, missing))) left.push(change);
  }
  if (left.length === 0) return [];
  const vouchedRows = await compareWithReceipts(setup, left, missing);
  if (!vouchedRows) return left;

  for (const { day, checked, shortBy } of left) {
    const state = setup.progress.day(day);
    const withoutReceipt = checked.count - (vouchedRows.get(day) ?? 0);
    const newlyLost = Math.max(0, Math.min(shortBy - missing.countOn(day), withoutReceipt));
    // Rows that come back, as from a restore, make up for an earlier loss.
    const rows = (state.unnamed?.rows ?? 0) + (shortBy < 0 ? shortBy : newlyLost);
    const foundAtMs = newlyLost > 0 || !state.unnamed ? setup.scope.runtime.nowMs() : state.unnamed.foundAtMs;
    state.unnamed = rows > 0 ? { rows, foundAtMs } : undefined;
  }
  return [];
}

/** Rows can land after the check of their slot, as those of a slow backfill do. Then one batch is the whole change. */
async function withoutLateBatches({ table, progress }: CompleteSetup, changed: ChangedDay[]): Promise<ChangedDay[]> {
  // A day that has lost rows may have got them back, which only the longer way notes.
  const grown = changed.filter(({ day, difference }) => difference.count < 0 && !progress.day(day).unnamed);
  if (grown.length === 0) return changed;
  const lastSlots = grown.map(({ checked }) => ({ from: checked.until - LATE_BATCH_SLOTS, until: checked.until }));
  const batches = await table.batches(spansOfDays(grown.map(({ day }) => day)), mergeRanges(lastSlots));
  const isExplained = ({ day, difference }: ChangedDay) =>
    batches.some((batch) => batch.day === day && isSame(totalOf([batch, difference]), NO_ROWS));
  return changed.filter((change) => !grown.includes(change) || !isExplained(change));
}

/** If one row is gone, the difference of the sums is the start of its key, which finds its claim in one read. */
async function nameSoleLoss(setup: CompleteSetup, { day, difference }: ChangedDay, missing: MissingKeys) {
  if (difference.count !== 1 || difference.sum < 0n) return false;
  const prefix = difference.sum.toString(16).padStart(KEY_HASH_DIGITS, '0');
  const [next] = await setup.seenSet.claimRange(prefix, 1);
  if (!next?.key.startsWith(prefix)) return false;
  const { key } = next;
  const claim = (await setup.seenSet.claims.read([key])).get(key);
  if (!claim?.batch) return false;
  const receipts = await setup.seenSet.claims.readReceipts([claim.batch]);
  if (!receipts.get(claim.batch)?.has(key)) return false;
  await missing.suspect([{ key, day, slot: slotOfReceipt(claim) }]);
  await missing.search();
  return missing.has(key);
}

/** Returns how many rows receipts still describe on each day, or undefined if time ran out. */
async function compareWithReceipts(setup: CompleteSetup, changed: ChangedDay[], missing: MissingKeys) {
  const { seenSet, table, limits, scope, deadlineMs } = setup;
  const expected = new Map(changed.map(({ day }) => [day, new Map<Slot, Digest>()]));
  const ranges = mergeRanges(changed.map(({ checked }) => checked.slots));
  for await (const receipt of receiptsIn(seenSet, ranges, limits.receiptsPerPage)) {
    if (scope.runtime.nowMs() >= deadlineMs) return undefined;
    for (const rows of receipt.summary?.appended ?? []) {
      const ofDay = expected.get(rows.day);
      if (ofDay) addTo(ofDay, slotOfReceipt(receipt), rows);
    }
    await missing.suspect(suspectsIn(receipt));
  }

  const apartFrom = new Map(changed.map(({ day }) => [day, ranges[0]?.from ?? 0]));
  const until = Math.max(...changed.map(({ checked }) => checked.until));
  const found = slicesByDay(await table.slices(spansOfDays(expected.keys()), apartFrom, until));
  const differing = [...expected].flatMap(([day, slices]) => differingSlots(slices, found.get(day)));
  if (!(await compareBatches(setup, rangesOfSlots(differing), missing))) return undefined;
  return new Map([...expected].map(([day, slices]) => [day, totalOf(slices.values()).count]));
}
