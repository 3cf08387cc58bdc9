import type { Stream } from '../../shared/config/rules.js';
import type { Routes } from '../../shared/operations/bulk/router.js';

/** US dollars, at list prices in us-central1. Load jobs are free. */
const DOLLARS_PER_BYTE_BILLED = 6.25 / 2 ** 40;

/** What the cost model gives for a record that goes through the default deployment. */
const DOLLARS_PER_PUBLISHED_RECORD = 1.7 / 1e6;

/** BigQuery bills at least 10 MB for each of the three tables that a statement reads. */
const LEAST_BYTES_PER_STATEMENT = 3 * 10 * 2 ** 20;

export interface Cost {
  /** As if clustering spared nothing. */
  bytesBilled: number;
  dollars: number;
  /** Without the lookups that old records would need. */
  dollarsToPublish: number;
}

/** What is read of the table and the ledger: once in all, and by each statement. */
export interface StoredBytes {
  once: number;
  each: number;
}

const EMPTY_TABLES: StoredBytes = { once: 0, each: 0 };

export function likelyCost({ keep, forward }: Stream, { staged, published }: Routes, stored = EMPTY_TABLES): Cost {
  // Two inserts, and the queries for claims that must lapse and for winners to forward.
  const settling = 2 + (keep === 'first' ? 0 : 1) + (forward === undefined ? 0 : 1);
  // Two more read one column of the staging table, which is at most a quarter of it.
  const reads = [
    ...Array<number>(settling).fill(staged.bytes + stored.each),
    staged.bytes / 4 + stored.once,
    staged.bytes / 4,
  ];
  const billed = reads.map((bytes) => Math.max(LEAST_BYTES_PER_STATEMENT, Math.ceil(bytes)));
  const bytesBilled = staged.count === 0 ? 0 : billed.reduce((sum, bytes) => sum + bytes);
  return {
    bytesBilled,
    dollars: bytesBilled * DOLLARS_PER_BYTE_BILLED + published.count * DOLLARS_PER_PUBLISHED_RECORD,
    dollarsToPublish: (staged.count + published.count) * DOLLARS_PER_PUBLISHED_RECORD,
  };
}
