// Runs Complete and then Unique in Google Cloud, over one progress. Complete goes first: it learns from receipts which
// days were written to, and its digests stay cheap to compare if Unique moves only rows that it has checked.
import { DAY_MS } from '../config/duration.js';
import type { Day } from '../dedupe/receipt.js';
import { microsOf, msOf } from '../records/time.js';
import { attempt, skipped, type Result } from './check.js';
import { CompleteCheck } from './complete/check.js';
import type { CompleteDetails } from './complete/result.js';
import type { CompleteSetup } from './complete/setup.js';
import { isWithin, spansOfDays } from './days.js';
import { SLOT_MS, slotOf, type Progress, type Slot } from './progress.js';
import { checkUnique, type RowStore, type UniqueDetails } from './unique.js';

export interface TableChecks {
  complete: Result<CompleteDetails>;
  unique: Result<UniqueDetails>;
  /** The days that were written to within the lookback. */
  writtenDays: Day[];
}

/** A little under a day, so that an hourly schedule keeps to the same hour. */
const MOVE_VERSIONS_EVERY_MS = DAY_MS - 30 * 60_000;

export async function checkTable(setup: CompleteSetup, rowStore: RowStore): Promise<TableChecks> {
  const { progress, scope } = setup;
  const check = new CompleteCheck(setup);
  const complete = await attempt(() => check.run());
  // A run that failed may have read receipts without checking all their keys, so nothing of it may be saved.
  if (complete.status === 'error' && !complete.details) progress.abandon();

  const fromSlot = scope.since === undefined ? 0 : slotOf(msOf(scope.since));
  const writtenEarlier = progress.daysWhere(
    ({ checked, waiting }) => waiting.size > 0 || (checked?.slots.until ?? 0) > fromSlot,
  );
  const writtenDays = [...new Set([...writtenEarlier, ...check.writtenDays])];
  const unique = await attempt(() => checkUniqueWhereDue(setup, rowStore, writtenDays));
  return { complete, unique, writtenDays };
}

async function checkUniqueWhereDue(setup: CompleteSetup, store: RowStore, writtenDays: Day[]) {
  const { stream, progress, scope, limits } = setup;
  const nowMs = scope.runtime.nowMs();
  const pending = progress.daysWhere(({ isUnique }) => !isUnique);
  const lookback = scope.since === undefined ? undefined : spansOfDays([...pending, ...writtenDays], scope.since);
  const isLarge = progress.rowsIn(progress.daysWhere((_, day) => isWithin(lookback, day))) > limits.smallTableRows;
  const readsOnlyPending = scope.scheduled && isLarge && lookback !== undefined;
  const hasVersions = stream.keep !== 'first';
  // Moving versions is routine, and bills every column of their days each time.
  if (readsOnlyPending && hasVersions && nowMs < progress.uniqueAtMs + MOVE_VERSIONS_EVERY_MS) {
    return skipped('In a table this large, superseded versions are moved once a day.');
  }

  const spans = readsOnlyPending ? spansOfDays(pending) : lookback;
  const days = progress.daysWhere((_, day) => isWithin(spans, day));
  const until = hasVersions && (scope.scheduled || isLarge) ? firstUncheckedSlot(progress, days) : undefined;
  const claimedBefore = until === undefined ? undefined : microsOf(until * SLOT_MS);
  const result = await checkUnique(store, { spans, claimedBefore }, scope);

  // A day with a row that cannot be moved stays pending, so that it is reported until someone deals with it.
  for (const day of result.status === 'failed' ? [] : days) {
    const state = progress.day(day);
    if ((state.checked?.slots.until ?? 0) <= (until ?? Infinity)) state.isUnique = true;
  }
  progress.uniqueAtMs = nowMs;
  await progress.save();
  return result;
}

function firstUncheckedSlot(progress: Progress, days: Day[]): Slot | undefined {
  const waiting = days.flatMap((day) => [...progress.day(day).waiting.keys()]);
  return progress.read && waiting.reduce((first, slot) => Math.min(first, slot), progress.read.until);
}
