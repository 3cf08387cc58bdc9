import type { Stream } from '../../shared/config/rules.js';
import type { Routes } from '../../shared/operations/bulk/router.js';

/** US dollars, at list prices in us-central1. Load jobs are free. */
const DOLLARS_PER_BYTE_BILLED = 6.25 / 2 ** 40;

/** What the cost model gives for a record that goes through the default deployment. */
const DOLLARS_PER_PUBLISHED_RECORD = 1.7 / 1e6;

/** BigQuery bills at least 10 MB for each of the three tables that a statement reads. */
const LEAST_BYTES_PER_STATEMENT = 3 * 10 * 2 ** 20;

export interface Cost {
  /** An upper bound: it takes each statement to read all of the staging table. */
  bytesBilled: number;
  dollars: number;
  /** Without the lookups that old records would need. */
  dollarsToPublish: number;
}

/** `storedBytes` is what one statement reads of the table and the ledger. */
export function likelyCost({ keep, forward }: Stream, { staged, published }: Routes, storedBytes: number): Cost {
  // Two inserts and a count, then the queries for claims that must lapse and for winners to forward.
  const statements = staged.count === 0 ? 0 : 3 + (keep === 'first' ? 0 : 1) + (forward === undefined ? 0 : 1);
  const bytesBilled = statements * Math.max(LEAST_BYTES_PER_STATEMENT, staged.bytes + storedBytes);
  return {
    bytesBilled,
    dollars: bytesBilled * DOLLARS_PER_BYTE_BILLED + published.count * DOLLARS_PER_PUBLISHED_RECORD,
    dollarsToPublish: (staged.count + published.count) * DOLLARS_PER_PUBLISHED_RECORD,
  };
}
