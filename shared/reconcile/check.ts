import type { Runtime } from '../dedupe/runtime.js';
import { messageOf } from '../errors.js';
import type { Micros } from '../records/time.js';

export type CheckName = 'unique' | 'complete' | 'control_totals' | 'state' | 'rates';

/** `error` is a check that could not run, and `skipped` one that gives no verdict and needs none. */
export type Status = 'passed' | 'repaired' | 'failed' | 'error' | 'skipped';

/** What one check made of one stream. `details` is plain JSON, and holds no payload. */
export interface Result<Details = never> {
  status: Status;
  summary: string;
  details?: Details;
}

/** What a run covers, and how. */
export interface Scope {
  /** Where the lookback begins; undefined in a full run. */
  since: Micros | undefined;
  dryRun: boolean;
  /** A scheduled run has a next one, to which it may leave work that is cheaper done later. */
  scheduled: boolean;
  runtime: Runtime;
}

/** A repaired fault is still news: something let it in. */
export const isFinding = ({ status }: { status: Status }): boolean => status !== 'passed' && status !== 'skipped';

export const skipped = (summary: string): Result => ({ status: 'skipped', summary });

export const couldNotRun = (error: unknown): Result => ({
  status: 'error',
  summary: `Could not run: ${messageOf(error)}`,
});

/** A check that cannot run is a result like any other, so that the other checks go on. */
export async function attempt<Details>(check: () => Promise<Result<Details>>): Promise<Result<Details>> {
  try {
    return await check();
  } catch (error) {
    return couldNotRun(error);
  }
}

export function* slices<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}
