import { DAY_MS } from '../config/duration.js';
import type { Stream } from '../config/rules.js';
import { daysAround } from '../dedupe/spans.js';
import type { Severity, Runtime } from '../dedupe/runtime.js';
import { messageOf } from '../errors.js';
import { formatTime, microsOf, parseTime, type Micros } from '../records/time.js';
import type { Row } from '../tables/rows.js';
import { readAccount, readHours } from './account.js';
import { amountOf, type Amount } from './amount.js';
import { isFinding, type CheckName, type Result, type Scope, type Status } from './check.js';
import { absentKeys, checkCompleteByLedger } from './complete-sql.js';
import { checkComplete } from './complete.js';
import { checkControlTotals, DEFAULT_TOLERANCE, readControlTotals, type ControlTotal } from './control-totals.js';
import type { Engine, SeenSet } from './engine.js';
import { checkRates } from './rates.js';
import type { Check, Report, StreamReport } from './report.js';
import { checkState } from './state.js';
import { reconciliationsSchema } from './tables.js';
import { sqlRowStore } from './unique-sql.js';
import { checkUnique } from './unique.js';

export type { Engine, SeenSet };

export interface RunOptions {
  full?: boolean;
  dryRun?: boolean;
  lookbackMs?: number;
  /** In place of the lookback for receipts alone, which frequent runs would otherwise read again and again. */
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

const SEVERITIES: Record<Status, Severity> = {
  ...{ passed: 'INFO', skipped: 'INFO', repaired: 'WARNING' },
  ...{ failed: 'ERROR', error: 'ERROR' },
};

/** Never rejects: what goes wrong is in the report. */
export async function reconcile(
  engine: Engine,
  streams: Stream[],
  options: RunOptions,
  runtime: Runtime,
): Promise<Report> {
  const { full = false, dryRun = false } = options;
  const startedAt = microsOf(runtime.nowMs());
  const scope: Scope = { since: full ? undefined : sinceOf(startedAt, options), dryRun, runtime };
  // A dry run must neither raise an alert nor stand in for a run that is missing.
  const log: Runtime['log'] = (entry) => (dryRun ? undefined : runtime.log(entry));
  const report: Report = {
    format: 1,
    status: 'passed',
    runId: runtime.randomId(),
    startedAt: formatTime(startedAt),
    since: scope.since === undefined ? null : formatTime(scope.since),
    full,
    dryRun,
    streams: [],
    errors: [],
  };
  const noting = (what: string) => (error: unknown) => {
    report.errors.push(`${what}: ${messageOf(error)}`);
    log({ severity: 'ERROR', message: 'reconciliation error', error: report.errors.at(-1) });
    return undefined;
  };

  const receiptTimeLimitMs = options.receiptTimeLimitMs && options.receiptTimeLimitMs / streams.length;
  for (const stream of streams) {
    const result = await reconcileStream(engine, stream, scope, { ...options, receiptTimeLimitMs });
    if (options.withHours && result.account) {
      result.hours = await readHours(engine.warehouse, stream, scope.since).catch(noting(`No chart of ${stream.name}`));
    }
    report.streams.push(result);
    for (const { check, status, summary } of result.checks) {
      log({
        severity: SEVERITIES[status],
        message: 'reconciliation check',
        stream: stream.name,
        check,
        status,
        summary,
      });
    }
    if (dryRun) continue;
    // Stream by stream, so that a run that is cut short leaves what it found.
    const run = { run_id: report.runId, started_at: startedAt, since: scope.since ?? null, stream: stream.name };
    const rows = result.checks.map((check) => ({ ...run, ...rowOf(check) }));
    await engine.append(reconciliationsSchema, rows).catch(noting(`The results for ${stream.name} were not stored`));
  }
  if (report.errors.length > 0 || report.streams.some(({ checks }) => checks.some(isFinding))) report.status = 'failed';
  log({ severity: SEVERITIES[report.status], message: 'reconciliation finished', status: report.status, full });
  return report;
}

/** Whole days: a partition costs the same read in part, and part of a day matches no control total. */
function sinceOf(now: Micros, { lookbackMs = DEFAULT_LOOKBACK_MS, controlTotals }: RunOptions): Micros {
  const days = [...(controlTotals?.values() ?? [])].flat().map(({ day }) => parseTime(day) as Micros);
  return days.reduce((since, day) => (day < since ? day : since), daysAround(now, lookbackMs).from);
}

function rowOf({ check, status, summary, details }: Check): Row {
  const wellFormed = (_: string, value: unknown) => (typeof value === 'string' ? value.toWellFormed() : value);
  return {
    check_name: check,
    status,
    summary: summary.toWellFormed(),
    details: details ? JSON.stringify(details, wellFormed) : null,
  };
}

async function attempt<Name extends CheckName, Details>(check: Name, run: () => Promise<Result<Details>>) {
  try {
    return { check, ...(await run()) };
  } catch (error) {
    return { check, status: 'error' as const, summary: `Could not run: ${messageOf(error)}` };
  }
}

const skipped = (summary: string): Result => ({ status: 'skipped', summary });

function receiptScope(scope: Scope, { receiptLookbackMs, receiptTimeLimitMs }: RunOptions): Scope {
  const nowMs = scope.runtime.nowMs();
  const since = receiptLookbackMs ? microsOf(nowMs - receiptLookbackMs) : scope.since;
  return { ...scope, since, deadlineMs: receiptTimeLimitMs ? nowMs + receiptTimeLimitMs : undefined };
}

async function reconcileStream(
  engine: Engine,
  stream: Stream,
  scope: Scope,
  options: RunOptions,
): Promise<StreamReport> {
  const { warehouse } = engine;
  const seenSet = engine.seenSet?.(stream);
  const unique = await attempt('unique', () => checkUnique(stream, sqlRowStore(warehouse, stream), scope));
  const complete = await attempt('complete', () =>
    seenSet
      ? checkComplete({ ...seenSet, absent: absentKeys(warehouse, stream) }, receiptScope(scope, options))
      : checkCompleteByLedger(warehouse, stream, scope),
  );

  const reading = readAccount(warehouse, stream, scope.since);
  const account = await reading.then((read) => read.account).catch(() => null);
  const controlTotals = await attempt('control_totals', async () => {
    const fromTable = seenSet && !options.controlTotals;
    const totals = fromTable
      ? await readControlTotals(warehouse, stream, scope.since)
      : options.controlTotals?.get(stream.name);
    if (!totals?.length) return skipped('The sender gave no control totals for these days.');
    const tolerance = options.tolerance ?? amountOf(DEFAULT_TOLERANCE);
    return checkControlTotals(stream, totals, (await reading).account, tolerance);
  });
  const state = await attempt('state', async () =>
    seenSet ? checkState(stream, seenSet.claimRange, scope) : skipped('The embedded engine keeps no claims.'),
  );
  const rates = await attempt('rates', async () => checkRates(warehouse, stream, (await reading).arrived, scope.since));
  return { stream: stream.name, checks: [unique, complete, controlTotals, state, rates], account };
}
