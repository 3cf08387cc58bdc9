// What Complete asks of a stream's table and ledger. Undefined spans mean every day.
import type { Day, Digest } from '../../dedupe/receipt.js';
import type { Span } from '../../tables/lookup.js';
import type { Slot, SlotRange } from '../progress.js';

/** Rows of one day that were claimed within `slots`: a slice, or several taken together. */
export interface Slice extends Digest {
  day: Day;
  slots: SlotRange;
}

/** The rows of one day that were claimed in one millisecond, and so nearly always by one batch. */
export interface BatchRows extends Digest {
  day: Day;
  claimedAtMs: number;
}

/** The rows of one day that Unique copied to the ledger at one time. */
export interface MovedRows extends Digest {
  day: Day;
  movedAtMs: number;
}

export interface CompleteTable {
  /**
   * The rows claimed before `until`. From a day's slot in `apartFrom` on, each slice comes by itself. The day's
   * earlier rows come as one, as do all the rows of a day that is not listed.
   */
  slices(spans: readonly Span[] | undefined, apartFrom: ReadonlyMap<Day, Slot>, until: Slot): Promise<Slice[]>;
  batches(spans: readonly Span[], claimed: readonly SlotRange[]): Promise<BatchRows[]>;
  /** A row that was copied twice counts once, at the later time. */
  moved(sinceMs: number): Promise<MovedRows[]>;
  /** Those of `keys` that have no row. */
  absent(keys: readonly string[], spans: readonly Span[] | undefined): Promise<string[]>;
}
