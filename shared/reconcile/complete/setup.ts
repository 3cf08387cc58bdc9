import type { Stream } from '../../config/rules.js';
import type { Scope } from '../check.js';
import type { SeenSet } from '../engine.js';
import type { Progress } from '../progress.js';
import type { CompleteTable } from './table.js';

export const LIMITS = {
  // These bound memory, however many receipts there are.
  receiptsPerPage: 500,
  claimsPerCall: 500,
  keysPerSearch: 500_000,
  /** Receipts that are held at once, and their keys, while they are compared batch by batch. */
  receiptsPerComparison: 100_000,
  keysPerComparison: 3_000_000,
  /** A run that is far behind compares and saves after this many slices, and then goes on. */
  slicesPerRound: 100_000,

  // Below these, work costs too little to be worth putting off.
  /** Comparing a day of this many rows costs BigQuery's minimum for a statement. */
  smallDayRows: 200_000,
  /** In all the days that Unique would read. */
  smallTableRows: 1_000_000,
};

export interface CompleteSetup {
  stream: Stream;
  seenSet: SeenSet;
  table: CompleteTable;
  progress: Progress;
  scope: Scope;
  /** Where the very first run starts, and how far back one that is not scheduled reaches. */
  receiptsFromMs: number;
  /** When to stop reading receipts; Infinity for no limit. */
  deadlineMs: number;
  limits: typeof LIMITS;
}
