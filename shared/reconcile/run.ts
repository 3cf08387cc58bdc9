// A run over all streams: what it covers, and where its results go.
import type { Stream } from '../config/rules.js';
import { dayNumberOf } from '../dedupe/receipt.js';
import type { Runtime, Severity } from '../dedupe/runtime.js';
import { messageOf } from '../errors.js';
import { formatTime, microsOf, MIN_MICROS, type Micros } from '../records/time.js';
import type { Row } from '../tables/rows.js';
import { isFinding, type Scope, type Status } from './check.js';
import { parseDay, startOfDay } from './days.js';
import type { Engine } from './engine.js';
import { DEFAULT_LOOKBACK_MS, type RunOptions } from './options.js';
import type { Check, Report } from './report.js';
import { checkStream } from './stream-checks.js';
import type { StreamRun } from './stream-run.js';
import { reconciliationsSchema } from './tables.js';

const SEVERITIES: Record<Status, Severity> = {
  passed: 'INFO',
  skipped: 'INFO',
  repaired: 'WARNING',
  failed: 'ERROR',
  error: 'ERROR',
};

/** Never rejects: what goes wrong is in the report. */
export async function reconcile(
  engine: Engine,
  streams: Stream[],
  options: RunOptions,
  runtime: Runtime,
): Promise<Report> {
  const { full = false, dryRun = false } = options;
  const startMs = runtime.nowMs();
  const since = full ? undefined : sinceOf(startMs, options);
  const scheduled = options.scheduled === true && engine.seenSet !== undefined;
  const scope: Scope = { since, dryRun, scheduled, runtime };
  const report: Report = {
    format: 1,
    status: 'passed',
    runId: runtime.randomId(),
    startedAt: formatTime(microsOf(startMs)),
    since: since === undefined ? null : formatTime(since),
    full,
    dryRun,
    streams: [],
    errors: [],
  };
  // A dry run must neither raise an alert nor stand in for a run that is missing.
  const log: Runtime['log'] = (entry) => (dryRun ? undefined : runtime.log(entry));
  const noteError: StreamRun['noteError'] = (what) => (error) => {
    report.errors.push(`${what}: ${messageOf(error)}`);
    log({ severity: 'ERROR', message: 'reconciliation error', error: report.errors.at(-1) });
    return undefined;
  };

  for (const [index, stream] of streams.entries()) {
    const receiptTimeLimitMs = shareOfTime(options, runtime.nowMs() - startMs, index, streams.length);
    const result = await checkStream({ engine, stream, scope, options: { ...options, receiptTimeLimitMs }, noteError });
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
    const run = { run_id: report.runId, started_at: microsOf(startMs), since: since ?? null, stream: stream.name };
    const rows = result.checks.map((check) => ({ ...run, ...rowOf(check) }));
    await engine.append(reconciliationsSchema, rows).catch(noteError(`The results for ${stream.name} were not stored`));
  }
  if (report.errors.length > 0 || report.streams.some(({ checks }) => checks.some(isFinding))) report.status = 'failed';
  log({ severity: SEVERITIES[report.status], message: 'reconciliation finished', status: report.status, full });
  return report;
}

/** Whole days: a partition costs the same read in part, and part of a day matches no control total. */
function sinceOf(nowMs: number, { lookbackMs = DEFAULT_LOOKBACK_MS, controlTotals }: RunOptions): Micros {
  const listed = [...(controlTotals?.values() ?? [])].flat().map(({ day }) => parseDay(day));
  const first = listed.reduce((a, b) => Math.min(a, b), dayNumberOf(microsOf(nowMs - lookbackMs)));
  return startOfDay(Math.max(first, dayNumberOf(MIN_MICROS)));
}

/** Each stream gets an even share of `receiptTimeLimit`, and what the streams before it left of theirs. */
function shareOfTime({ receiptTimeLimitMs }: RunOptions, usedMs: number, index: number, streams: number) {
  if (receiptTimeLimitMs === undefined) return undefined;
  const share = receiptTimeLimitMs / streams;
  return share + Math.max(0, index * share - usedMs);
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
