import type { Stream } from '../config/rules.js';
import { noOutcomes, OUTCOMES, type Outcome } from '../records/event.js';
import { formatTime, type Micros } from '../records/time.js';
import type { Span } from '../tables/lookup.js';
import type { Row } from '../tables/rows.js';
import { DELETED_FIELD } from '../tables/schema.js';
import type { Warehouse } from '../tables/sql.js';
import { StatementBuilder } from '../tables/statement.js';
import { formatAmount } from './amount.js';
import { daySql, formatDay, periodSql } from './days.js';
import { withOutcomes, type OutcomesOptions } from './outcomes.js';
import { TotalsSql, type Group } from './totals-sql.js';

export const MEASURES = ['received', ...OUTCOMES] as const;

export type Tally<T> = Record<(typeof MEASURES)[number], T> & {
  /** Only under `deleteWhen`: the part of `kept` that is deletes, which the views leave out. */
  deleted?: T;
};

/** One UTC day of event time, for one group. */
export interface AccountLine {
  day: string;
  group: Group;
  count: Tally<number>;
  /** By the columns of `totals.sum`, as exact decimals. */
  sum: Record<string, Tally<string>>;
  /** By summed column, where it has any: how many values are NaN or infinite, and so add nothing. */
  notFinite?: Record<string, number>;
}

export interface Account {
  /** The counts of all lines. Sums get no total, since groups such as currencies do not add. */
  count: Tally<number>;
  lines: AccountLine[];
}

export interface Hour extends Record<Outcome, number> {
  hour: string;
}

/** What a run reads. Both are undefined in a full run. */
export interface Coverage {
  since: Micros | undefined;
  /** The days of the table: those from `since` on, and earlier ones that were written to since. */
  spans: readonly Span[] | undefined;
}

const HOUR_MICROS = 3_600_000_000n;

/** The account has only the days from `since` on, as the ledger is not read far enough back for earlier ones. */
export async function readAccount(warehouse: Warehouse, stream: Stream, coverage: Coverage): Promise<Account> {
  const sql = new StatementBuilder(warehouse.dialect);
  const totals = new TotalsSql(stream, sql.dialect);
  const select: OutcomesOptions['select'] = {
    ...totals.columns,
    _is_delete: [stream.deleteWhen ? `COALESCE(${DELETED_FIELD}, FALSE)` : 'FALSE', 'FALSE'],
  };
  const lineColumns = ['_day', ...totals.groups];
  const grouped = [...lineColumns, '_outcome', '_is_delete'].join(', ');
  const rows = await warehouse.query(
    sql.statement(
      withOutcomes(sql, stream, { ...coverage, select }),
      `SELECT ${[grouped, 'COUNT(*) AS _count', ...totals.sums].join(', ')}`,
      `FROM (SELECT *, ${daySql(sql.dialect)} AS _day FROM _outcomes WHERE ${sql.since('_event_time', coverage.since)}) AS _dated`,
      `GROUP BY ${grouped} ORDER BY ${lineColumns.map((column) => `${column} NULLS LAST`).join(', ')}`,
    ),
  );
  const lines = new Map<string, [Row, ...Row[]]>();
  for (const row of rows) {
    const id = JSON.stringify([Number(row._day), totals.groupIn(row)]);
    lines.set(id, [row, ...(lines.get(id) ?? [])]);
  }
  return { count: countsOf(stream, rows), lines: [...lines.values()].map((line) => lineOf(stream, totals, line)) };
}

function tally<T>({ deleteWhen }: Stream, rows: Row[], total: (rows: Row[]) => T): Tally<T> {
  const withOutcome = (outcome: Outcome) => rows.filter((row) => row._outcome === outcome);
  return {
    received: total(rows),
    kept: total(withOutcome('kept')),
    duplicate: total(withOutcome('duplicate')),
    conflict: total(withOutcome('conflict')),
    superseded: total(withOutcome('superseded')),
    late: total(withOutcome('late')),
    rejected: total(withOutcome('rejected')),
    ...(deleteWhen && { deleted: total(withOutcome('kept').filter((row) => row._is_delete)) }),
  };
}

/** Of rows that each have an `_outcome` and a `_count`. */
export function countsOf(stream: Stream, rows: Row[]): Tally<number> {
  return tally(stream, rows, (part) => part.reduce((total, row) => total + Number(row._count), 0));
}

function lineOf(stream: Stream, totals: TotalsSql, rows: [Row, ...Row[]]): AccountLine {
  const [first] = rows;
  const line: AccountLine = {
    day: formatDay(Number(first._day)),
    group: totals.groupIn(first),
    count: countsOf(stream, rows),
    sum: {},
  };
  stream.totals.sum.forEach((name, index) => {
    const sumOf = (part: Row[]) => part.reduce((total, row) => total + (totals.sumsIn(row)[index] ?? 0n), 0n);
    line.sum[name] = tally(stream, rows, (part) => formatAmount(sumOf(part)));
    const notFinite = rows.reduce((total, row) => total + (totals.notFiniteIn(row)[index] ?? 0), 0);
    if (notFinite > 0) line.notFinite = { ...line.notFinite, [name]: notFinite };
  });
  return line;
}

/** The account's counts by hour of event time, for the hours that have any. */
export async function readHours(warehouse: Warehouse, stream: Stream, coverage: Coverage): Promise<Hour[]> {
  const sql = new StatementBuilder(warehouse.dialect);
  const rows = await warehouse.query(
    sql.statement(
      withOutcomes(sql, stream, coverage),
      `SELECT ${periodSql(sql.dialect, '_event_time', HOUR_MICROS)} AS _hour, _outcome, COUNT(*) AS _count FROM _outcomes`,
      `WHERE ${sql.since('_event_time', coverage.since)} GROUP BY _hour, _outcome ORDER BY _hour`,
    ),
  );
  const hours = new Map<string, Hour>();
  for (const row of rows) {
    const hour = formatTime(BigInt(Number(row._hour)) * HOUR_MICROS);
    hours.set(hour, { hour, ...noOutcomes(), ...hours.get(hour), [String(row._outcome)]: Number(row._count) });
  }
  return [...hours.values()];
}
