import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import type { Micros } from '../records/time.js';
import type { Warehouse } from '../tables/sql.js';
import { isBestRow } from '../tables/views.js';
import { counted, formatShare, quoted } from '../text.js';
import type { Tally } from './account.js';
import { type Result } from './check.js';
import { differencesBetween } from '../records/differences.js';
import { withOutcomes } from './outcomes.js';
import { StatementBuilder } from '../tables/statement.js';

const WATCHED = ['rejected', 'late', 'conflict'] as const;

export interface Cause {
  cause: string;
  count: number;
}

export interface Rate {
  reason: (typeof WATCHED)[number];
  count: number;
  share: number;
  threshold: number;
  /** The commonest, where the share is over its threshold. Those of conflicts are counted in a sample. */
  causes: Cause[];
}

export interface RatesDetails {
  received: number;
  rates: Rate[];
}

const DEFAULT_THRESHOLDS = { rejected: 0.01, late: 0.05, conflict: 0.01 };
/** Among fewer records, a single one would be over a default. */
const MIN_RECORDS_FOR_DEFAULTS = 100;

const MAX_CAUSES = 5;
export const CONFLICT_SAMPLE = 200;
const MAX_SAMPLED_LENGTH = 100_000;

/** Where a cause turns to one record's own value or position. Without that part, like causes group, and hold no data. */
export const PARTICULARS = '(: "| in JSON at position| at position|; the record is in).*';

export async function checkRates(
  warehouse: Warehouse,
  stream: Stream,
  arrived: Tally<number>,
  since: Micros | undefined,
): Promise<Result<RatesDetails>> {
  const { received } = arrived;
  if (received === 0) return { status: 'skipped', summary: 'No records were received.' };
  const rates = WATCHED.map((reason): Rate => {
    const count = arrived[reason];
    return {
      reason,
      count,
      share: count / received,
      threshold: stream.thresholds[reason] ?? DEFAULT_THRESHOLDS[reason],
      causes: [],
    };
  });
  const high = rates.filter(({ share, threshold }) => share > threshold);
  const over = high.filter(({ reason }) => received >= MIN_RECORDS_FOR_DEFAULTS || reason in stream.thresholds);
  const caveat = over.length < high.length ? ` Default thresholds apply from ${MIN_RECORDS_FOR_DEFAULTS} records.` : '';
  for (const rate of over) {
    rate.causes = await (rate.reason === 'conflict'
      ? conflictCauses(warehouse, stream, since)
      : ledgeredCauses(warehouse, stream, since, rate.reason));
  }
  const shares = rates.map((rate) => {
    const excess = over.includes(rate) ? ` (over ${formatShare(rate.threshold)})` : '';
    return `${rate.reason} ${formatShare(rate.share)}${excess}`;
  });
  return {
    status: over.length > 0 ? 'failed' : 'passed',
    summary: `Of ${counted(received, 'record')}: ${shares.join(', ')}.${caveat}`,
    details: { received, rates },
  };
}

async function ledgeredCauses(warehouse: Warehouse, stream: Stream, since: Micros | undefined, reason: string) {
  const sql = new StatementBuilder(warehouse.dialect);
  const rows = await warehouse.query(
    sql.statement(
      withOutcomes(sql, stream, { since }),
      `SELECT REGEXP_REPLACE(_detail, '${PARTICULARS}', '') AS _cause, COUNT(*) AS _count FROM _outcomes`,
      `WHERE _outcome = ${sql.value('string', reason)}`,
      `GROUP BY _cause ORDER BY _count DESC, _cause LIMIT ${MAX_CAUSES}`,
    ),
  );
  return rows.map((row) => ({ cause: (row._cause ?? 'no cause was recorded') as string, count: Number(row._count) }));
}

/** The fields in which the latest conflicts differ from their winners. */
async function conflictCauses(warehouse: Warehouse, stream: Stream, since: Micros | undefined): Promise<Cause[]> {
  const { dialect } = warehouse;
  const isSmall = `LENGTH(_payload) <= ${MAX_SAMPLED_LENGTH}`;
  let sql = new StatementBuilder(dialect);
  const losers = await warehouse.query(
    sql.statement(
      `SELECT _key, _payload FROM ${dialect.table(ledgerName(stream.name))}`,
      `WHERE ${sql.since('_dropped_at', since)} AND _reason = 'conflict' AND ${isSmall}`,
      'QUALIFY ROW_NUMBER() OVER (PARTITION BY _delivery ORDER BY _dropped_at) = 1',
      `ORDER BY _dropped_at DESC, _delivery LIMIT ${CONFLICT_SAMPLE}`,
    ),
  );
  if (losers.length === 0) return [];
  sql = new StatementBuilder(dialect);
  const keys = losers.map((row) => row._key as string);
  const winners = await warehouse.query(
    sql.statement(
      `SELECT _key, _payload FROM ${dialect.table(stream.name)}`,
      `WHERE ${sql.since('_event_time', since)} AND ${sql.among('_key', keys)}`,
      `QUALIFY ${isBestRow(stream)} AND ${isSmall}`,
    ),
  );
  const payloads = new Map(winners.map((row) => [row._key, row._payload as string]));
  const counts = new Map<string, number>();
  for (const { _key, _payload } of losers) {
    const kept = payloads.get(_key);
    for (const { field } of kept === undefined ? [] : differencesBetween(stream, kept, _payload as string)) {
      counts.set(field, (counts.get(field) ?? 0) + 1);
    }
  }
  const commonest = [...counts].sort(([, a], [, b]) => b - a).slice(0, MAX_CAUSES);
  return commonest.map(([field, count]) => ({ cause: `the field ${quoted(field)} differs`, count }));
}
