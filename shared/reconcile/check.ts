import type { Runtime } from '../dedupe/runtime.js';
import type { Micros } from '../records/time.js';

export const CHECKS = ['unique', 'complete', 'control_totals', 'state', 'rates'] as const;
export type CheckName = (typeof CHECKS)[number];

/** `error` is a check that could not run, and `skipped` one that gives no verdict and needs none. */
export type Status = 'passed' | 'repaired' | 'failed' | 'error' | 'skipped';

/** What one check made of one stream. `details` is plain JSON, and holds no payload. */
export interface Result<Details = never> {
  status: Status;
  summary: string;
  details?: Details;
}

export interface Scope {
  /** Where the lookback begins; undefined in a full run. */
  since: Micros | undefined;
  /** When to stop reading receipts. */
  deadlineMs?: number;
  dryRun: boolean;
  runtime: Runtime;
}

/** A repaired fault is still news: something let it in. */
export const isFinding = ({ status }: { status: Status }): boolean => status !== 'passed' && status !== 'skipped';

export function* slices<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}
