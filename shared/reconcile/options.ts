import { DAY_MS } from '../config/duration.js';
import type { Amount } from './amount.js';
import type { ControlTotal } from './sent-totals.js';

export interface RunOptions {
  full?: boolean;
  dryRun?: boolean;
  /** In Google Cloud: does only the work that is new since the last run, and leaves out the account. */
  scheduled?: boolean;
  lookbackMs?: number;
  /** In place of the lookback for receipts that no run has read. A run always goes on from where the last stopped. */
  receiptLookbackMs?: number;
  /** For all streams together. With it, a function that has too many receipts still finishes its other checks. */
  receiptTimeLimitMs?: number;
  /** By stream, in place of the table. The lookback reaches back to their first day. */
  controlTotals?: ReadonlyMap<string, ControlTotal[]>;
  tolerance?: Amount;
  withHours?: boolean;
  /** For whoever makes the engine. */
  maxBytesBilled?: number;
}

export const DEFAULT_LOOKBACK_MS = 2 * DAY_MS;

export const DEFAULT_TOLERANCE = '0.01';
