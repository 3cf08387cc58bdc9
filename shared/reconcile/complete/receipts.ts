// Reads receipts in order of time, and says what each one asks to have checked.
import { batchIdFloor, batchStartMs, SHARDS } from '../../dedupe/batch-id.js';
import type { Day, Digest } from '../../dedupe/receipt.js';
import type { SeenSet, StoredReceipt } from '../engine.js';
import { SLOT_MS, slotOf, type Slot, type SlotRange } from '../progress.js';

/** A key that is to be looked for in the table by name. */
export interface Suspect {
  key: string;
  /** Of the receipt that vouches for it. */
  slot: Slot;
  /** Where its row should be, if the receipt says. */
  day?: Day;
}

/** Reads one shard's receipts, a page ahead of their use. */
class ShardReader {
  private unused: StoredReceipt[] = [];
  private after: string;
  private readonly before: string;
  isDone = false;

  constructor(shard: string, { from, until }: SlotRange) {
    this.after = batchIdFloor(shard, from * SLOT_MS);
    this.before = batchIdFloor(shard, until * SLOT_MS);
  }

  /** No receipt that is still unread began before this. */
  get readUpToMs(): number {
    return this.isDone ? Infinity : batchStartMs(this.after);
  }

  async refill(seenSet: Pick<SeenSet, 'receipts'>, pageSize: number): Promise<void> {
    if (this.isDone || this.unused.length >= pageSize) return;
    const page = await seenSet.receipts(this.after, this.before, pageSize);
    this.unused.push(...page);
    this.after = page.at(-1)?.batch ?? this.after;
    this.isDone = page.length < pageSize;
  }

  takeUpTo(ms: number): StoredReceipt[] {
    const firstLater = this.unused.findIndex(({ batch }) => batchStartMs(batch) > ms);
    return this.unused.splice(0, firstLater === -1 ? Infinity : firstLater);
  }
}

/** The receipts of batches that began within `ranges`, oldest first. The shards are read at once, and merged. */
export async function* receiptsIn(
  seenSet: Pick<SeenSet, 'receipts'>,
  ranges: readonly SlotRange[],
  pageSize: number,
): AsyncGenerator<StoredReceipt> {
  for (const range of ranges) {
    const shards = SHARDS.map((shard) => new ShardReader(shard, range));
    while (shards.some(({ isDone }) => !isDone)) {
      await Promise.all(shards.map((shard) => shard.refill(seenSet, pageSize)));
      const safeMs = Math.min(...shards.map(({ readUpToMs }) => readUpToMs));
      const ready = shards.flatMap((shard) => shard.takeUpTo(safeMs));
      // After its shard's digit, an id starts with the time.
      yield* ready.sort((a, b) => (a.batch.slice(1) < b.batch.slice(1) ? -1 : 1));
    }
  }
}

export const slotOfReceipt = ({ batch }: Pick<StoredReceipt, 'batch'>): Slot => slotOf(batchStartMs(batch));

/** Sorted, with those that touch joined and the empty ones left out. */
export function mergeRanges(ranges: readonly SlotRange[]): SlotRange[] {
  const merged: SlotRange[] = [];
  for (const { from, until } of ranges.toSorted((a, b) => a.from - b.from)) {
    if (from >= until) continue;
    const before = merged.at(-1);
    if (before && from <= before.until) before.until = Math.max(before.until, until);
    else merged.push({ from, until });
  }
  return merged;
}

export function rangesOfSlots(slots: Iterable<Slot>): SlotRange[] {
  return mergeRanges([...slots].map((slot) => ({ from: slot, until: slot + 1 })));
}

/** How many keys a receipt is the first to vouch for. */
export function newKeysIn(receipt: StoredReceipt): number {
  if (!receipt.summary) return receipt.keys.length;
  const { appended, found } = receipt.summary;
  return [...appended, ...found].reduce((keys, { count }) => keys + count, 0);
}

/**
 * The keys that only a search by name can check: those whose rows a lookup found, every key of a receipt that has no
 * summary, and the appended keys of any day that `differs`.
 */
export function suspectsIn(
  receipt: StoredReceipt,
  differs: (appended: Digest & { day: Day }) => boolean = () => false,
): Suspect[] {
  const slot = slotOfReceipt(receipt);
  if (!receipt.summary) return receipt.keys.map((key) => ({ key, slot }));
  const { appended, found } = receipt.summary;
  const suspects: Suspect[] = [];
  let start = 0;
  const pass = ({ day, count }: { day: Day; count: number }, isSuspect: boolean) => {
    if (isSuspect) for (const key of receipt.keys.slice(start, start + count)) suspects.push({ key, slot, day });
    start += count;
  };
  for (const rows of appended) pass(rows, rows.count > 0 && differs(rows));
  for (const rows of found) pass(rows, true);
  return suspects;
}
