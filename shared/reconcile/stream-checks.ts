// One stream's five checks and its account.
import type { Day } from '../dedupe/receipt.js';
import { MAX_MICROS, microsOf, MIN_MICROS, msOf, type Micros } from '../records/time.js';
import { readAccount, readHours, type Account, type Coverage } from './account.js';
import { amountOf } from './amount.js';
import { attempt, couldNotRun, skipped } from './check.js';
import { LIMITS } from './complete/setup.js';
import { SqlCompleteTable } from './complete/table-sql.js';
import { checkControlTotals } from './control-totals.js';
import { spansOfDays, startOfDay } from './days.js';
import { checkEmbedded } from './embedded-checks.js';
import type { SeenSet } from './engine.js';
import { DEFAULT_LOOKBACK_MS, DEFAULT_TOLERANCE } from './options.js';
import { Progress, slotOf } from './progress.js';
import { checkRates } from './rates.js';
import type { Check, StreamReport } from './report.js';
import { firstRetainedMs } from './retention.js';
import { readControlTotals } from './sent-totals.js';
import { checkState } from './state.js';
import type { RowChecks, StreamRun } from './stream-run.js';
import { checkTable } from './table-checks.js';
import { SqlRowStore } from './unique-sql.js';
import { checkUnique } from './unique.js';

export async function checkStream(run: StreamRun): Promise<StreamReport> {
  const { engine, stream, scope, options } = run;
  const { warehouse } = engine;
  const seenSet = engine.seenSet?.(stream);
  const { unique, complete, writtenDays, progress, expired } = await (seenSet
    ? checkInCloud(run, seenSet)
    : checkEmbedded(run));
  const coverage = coverageOf(run, writtenDays);

  const controlTotals = await attempt(async () => {
    const fromTable = seenSet && !options.controlTotals;
    const totals = fromTable
      ? await readControlTotals(warehouse, stream, scope.since)
      : options.controlTotals?.get(stream.name);
    const tolerance = options.tolerance ?? amountOf(DEFAULT_TOLERANCE);
    return checkControlTotals({ warehouse, stream, scope, tolerance, progress }, totals ?? []);
  });
  const state = await attempt(async () =>
    seenSet ? checkState(stream, seenSet, scope) : skipped('The embedded engine keeps no claims.'),
  );

  let account: Account | null = null;
  const rates = await attempt(async () => {
    // The account is no check, so Rates answers for it: an account that cannot be read must fail the run.
    if (!scope.scheduled) account = await readAccount(warehouse, stream, coverage);
    const since = ratesSince(run);
    const knownRows = scope.scheduled && progress ? rowsArrivedSince(progress, since) : 0;
    return checkRates(warehouse, stream, { ...coverage, since }, knownRows);
  });

  const checks: Check[] = [
    { check: 'unique', ...unique },
    { check: 'complete', ...complete },
    { check: 'control_totals', ...controlTotals },
    { check: 'state', ...state },
    { check: 'rates', ...rates },
  ];
  const report: StreamReport = { stream: stream.name, checks, account, ...(expired && { expired }) };
  if (options.withHours && report.account) {
    report.hours = await readHours(warehouse, stream, coverage).catch(run.noteError(`No chart of ${stream.name}`));
  }
  return report;
}

async function checkInCloud(run: StreamRun, seenSet: SeenSet): Promise<RowChecks> {
  const { engine, stream, scope, options } = run;
  const rowStore = new SqlRowStore(engine.warehouse, stream);
  let progress: Progress;
  try {
    progress = await Progress.load(engine.progress?.(stream), scope);
  } catch (error) {
    // Unique needs only BigQuery.
    const unique = await attempt(() => checkUnique(rowStore, { spans: coverageOf(run, []).spans }, scope));
    return { complete: couldNotRun(error), unique, writtenDays: [] };
  }
  const setup = {
    stream,
    seenSet,
    table: new SqlCompleteTable(engine.warehouse, stream),
    progress,
    scope,
    receiptsFromMs: receiptsFromMs(run),
    deadlineMs: scope.runtime.nowMs() + (options.receiptTimeLimitMs ?? Infinity),
    limits: LIMITS,
  };
  return { ...(await checkTable(setup, rowStore)), progress };
}

function receiptsFromMs({ scope, options }: StreamRun): number {
  const nowMs = scope.runtime.nowMs();
  if (options.receiptLookbackMs !== undefined) return Math.max(0, nowMs - options.receiptLookbackMs);
  if (scope.since !== undefined) return Math.max(0, msOf(scope.since));
  return scope.scheduled ? nowMs - DEFAULT_LOOKBACK_MS : 0;
}

function coverageOf({ engine, stream, scope: { since } }: StreamRun, writtenDays: Day[]): Coverage {
  if (since === undefined) return { since, spans: undefined };
  // A version on any day may beat a recent row. Only BigQuery would bill for looking.
  const readsEveryDay = stream.keep !== 'first' && !engine.seenSet;
  return { since, spans: readsEveryDay ? [{ from: MIN_MICROS, to: MAX_MICROS }] : spansOfDays(writtenDays, since) };
}

/** Drops must not be divided by fewer rows than came with them, nor rows by fewer drops, for some having expired. */
function ratesSince({ stream, scope }: StreamRun): Micros | undefined {
  const { tableMs, droppedMs } = stream.retention;
  const nowMs = scope.runtime.nowMs();
  const retainedMs = Math.max(firstRetainedMs(tableMs, nowMs), firstRetainedMs(droppedMs, nowMs));
  const sinceMs = scope.since === undefined ? 0 : msOf(scope.since);
  return retainedMs > sinceMs ? microsOf(retainedMs) : scope.since;
}

/** The rows of days that are recent, or were first written to recently. Leaving others out errs towards high shares. */
function rowsArrivedSince(progress: Progress, since: Micros | undefined): number {
  if (since === undefined) return progress.rowsIn(progress.days.keys());
  const firstSlot = slotOf(msOf(since));
  return progress.rowsIn(
    progress.daysWhere(({ checked }, day) => startOfDay(day) >= since || (checked?.slots.from ?? 0) >= firstSlot),
  );
}
