// Compares receipts with the table one batch at a time. Rows with no receipt, as a crash leaves them, make a slice
// differ but no batch, so this names keys only for the few batches that really lack rows.
import { batchStartMs } from '../../dedupe/batch-id.js';
import type { Day, Digest } from '../../dedupe/receipt.js';
import { spansOfDays } from '../days.js';
import type { StoredReceipt } from '../engine.js';
import type { SlotRange } from '../progress.js';
import { firstRetainedDay } from '../retention.js';
import { addTo, isSame } from './digests.js';
import type { MissingKeys } from './missing-keys.js';
import { mergeRanges, newKeysIn, rangesOfSlots, receiptsIn, slotOfReceipt, suspectsIn } from './receipts.js';
import type { CompleteSetup } from './setup.js';

/** Keeps the statement short. Past it, the table's side is read for the slots in between too. */
const MAX_RANGES = 200;

/** Returns false if time ran out first. `onReceipt` hears of each receipt. */
export async function compareBatches(
  setup: CompleteSetup,
  ranges: readonly SlotRange[],
  missing: MissingKeys,
  onReceipt?: (receipt: StoredReceipt) => void,
): Promise<boolean> {
  const { seenSet, limits, scope, deadlineMs } = setup;
  let held: StoredReceipt[] = [];
  let heldKeys = 0;
  let isInTime = true;
  for await (const receipt of receiptsIn(seenSet, mergeRanges(ranges), limits.receiptsPerPage)) {
    isInTime = scope.runtime.nowMs() < deadlineMs;
    if (!isInTime) break;
    onReceipt?.(receipt);
    held.push(receipt);
    heldKeys += newKeysIn(receipt);
    if (held.length < limits.receiptsPerComparison && heldKeys < limits.keysPerComparison) continue;
    await compare(setup, held, missing);
    held = [];
    heldKeys = 0;
  }
  await compare(setup, held, missing);
  await missing.search();
  return isInTime;
}

const idOf = (claimedAtMs: number, day: Day) => `${claimedAtMs} ${day}`;

async function compare(setup: CompleteSetup, receipts: StoredReceipt[], missing: MissingKeys): Promise<void> {
  const firstDay = firstRetainedDay(setup.stream.retention.tableMs, setup.scope.runtime.nowMs());
  // Two batches may begin in one millisecond, and then their rows cannot be told apart.
  const expected = new Map<string, Digest>();
  const days = new Set<Day>();
  for (const { batch, summary } of receipts) {
    for (const rows of summary?.appended ?? []) {
      if (rows.count === 0 || rows.day < firstDay) continue;
      addTo(expected, idOf(batchStartMs(batch), rows.day), rows);
      days.add(rows.day);
    }
  }

  const found = new Map<string, Digest>();
  if (days.size > 0) {
    const batches = await setup.table.batches(spansOfDays(days), claimedRanges(receipts));
    for (const rows of batches) found.set(idOf(rows.claimedAtMs, rows.day), rows);
  }

  for (const receipt of receipts) {
    const differs = ({ day }: { day: Day }) => {
      const id = idOf(batchStartMs(receipt.batch), day);
      const wanted = expected.get(id);
      return wanted !== undefined && !isSame(wanted, found.get(id));
    };
    await missing.suspect(suspectsIn(receipt, differs));
  }
}

function claimedRanges(receipts: StoredReceipt[]): SlotRange[] {
  const ranges = rangesOfSlots(new Set(receipts.map(slotOfReceipt)));
  if (ranges.length <= MAX_RANGES) return ranges;
  return [{ from: Math.min(...ranges.map(({ from }) => from)), until: Math.max(...ranges.map(({ until }) => until)) }];
}
