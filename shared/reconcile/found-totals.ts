// Our side of Control totals. A key counts once, on the day of its winner. Under `keep: latest` that would change a
// past day with every update, so there a key also counts on each day that it has a version of, as that day's last.
import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import type { Day } from '../dedupe/receipt.js';
import { isTimeInRank, orderFields } from '../records/identity-rules.js';
import { ERASED_DETAIL, isErasedSql } from '../tables/erased.js';
import type { Span } from '../tables/lookup.js';
import { DELETED_FIELD } from '../tables/schema.js';
import type { Warehouse } from '../tables/sql.js';
import { StatementBuilder } from '../tables/statement.js';
import { amountOf } from './amount.js';
import { daySql, formatDay, spansOfDays, startOfDay } from './days.js';
import { overKeySql } from './outcomes.js';
import type { ControlTotal } from './sent-totals.js';
import { TotalsSql } from './totals-sql.js';

export interface FoundTotal extends ControlTotal {
  /** False for versions that a later day's have replaced. */
  isCurrent: boolean;
  /** Whether `forget` has erased these records, and with them their group and their amounts. */
  isErased: boolean;
}

/** A key whose counted version is a delete is left out, as the views leave it out. */
export async function readFoundTotals(warehouse: Warehouse, stream: Stream, days: Day[]): Promise<FoundTotal[]> {
  const sql = new StatementBuilder(warehouse.dialect);
  const totals = new TotalsSql(stream, sql.dialect);
  const order = orderColumns(stream).map((column, index) => ({ column, alias: `_order${index}` }));
  const shared = [
    `_key, _event_time, _delivery, ${daySql(sql.dialect)} AS _day`,
    `${stream.deleteWhen ? `COALESCE(${DELETED_FIELD}, FALSE)` : 'FALSE'} AS _is_delete`,
    ...Object.entries(totals.columns).map(([alias, cell]) => `${cell} AS ${alias}`),
    ...order.map(({ column, alias }) => `_row.${sql.dialect.column(column)} AS ${alias}`),
  ].join(', ');
  const inTable = `SELECT ${shared}, ROW_NUMBER() ${overKeySql(stream)} = 1 AS _is_current, ${isErasedSql()} AS _is_erased
  FROM ${sql.dialect.table(stream.name)} AS _row WHERE ${sql.within('_event_time', rivalSpans(sql, stream, days))}`;

  const lastFirst = ['_is_current', ...order.map(({ alias }) => alias), '_event_time', '_delivery'];
  const counted =
    stream.keep === 'latest'
      ? `SELECT * FROM (${inTable} UNION ALL ${replacedVersionsSql(sql, stream, shared, days)}) AS _versions WHERE TRUE
  QUALIFY ROW_NUMBER() OVER (
    PARTITION BY _key, _day ORDER BY ${lastFirst.map((term) => `${term} DESC NULLS LAST`).join(', ')}) = 1`
      : `SELECT * FROM (${inTable}) AS _versions WHERE _is_current`;

  const grouped = ['_day', ...totals.groups, '_is_current', '_is_erased'];
  const rows = await warehouse.query(
    sql.statement(
      `SELECT ${[...grouped, 'COUNT(*) AS _count', ...totals.sums].join(', ')}`,
      `FROM (${counted}) AS _counted WHERE _day IN (${days.join(', ')}) AND NOT _is_delete`,
      `GROUP BY ${grouped.join(', ')} ORDER BY ${grouped.map((column) => `${column} NULLS LAST`).join(', ')}`,
    ),
  );
  return rows.map((row) => ({
    day: formatDay(Number(row._day)),
    group: totals.groupIn(row),
    amounts: [amountOf(row._count), ...totals.sumsIn(row)],
    isCurrent: row._is_current === true,
    isErased: row._is_erased === true,
  }));
}

const firstOf = (days: Day[]) => days.reduce((first, day) => Math.min(first, day));

/** Where a row that beats one of these days' rows can be. */
function rivalSpans({ dialect }: StatementBuilder, stream: Stream, days: Day[]): Span[] | undefined {
  if (dialect.engine === 'duckdb' || stream.keep === 'earliest') return undefined;
  // Under `first`, a rival on another day is an extra row, which Unique reports.
  return stream.keep === 'first' ? spansOfDays(days) : spansOfDays([], startOfDay(firstOf(days)));
}

/** The ledger keeps no rank, so its versions are put in order by the columns that hold `orderBy`, if there are any. */
function orderColumns(stream: Stream): string[] {
  const columns: string[] = [];
  for (const field of stream.keep === 'latest' ? orderFields(stream) : []) {
    const column = stream.columns.find(({ from, type }) => from === field && type !== 'string' && type !== 'json');
    if (!column) break;
    columns.push(column.name);
  }
  return columns;
}

function replacedVersionsSql(sql: StatementBuilder, stream: Stream, shared: string, days: Day[]): string {
  // A duplicate is a version of its own if it once had a row, or if its other time gives it another rank.
  const isVersion = isTimeInRank(stream) ? 'TRUE' : '_row_id IS NOT NULL';
  // A sender's clock may run ahead, so that a record is dropped before its own day begins.
  const droppedSince = sql.dialect.engine === 'duckdb' ? undefined : startOfDay(firstOf(days) - 1);
  return `SELECT ${shared}, FALSE, COALESCE(_detail = '${ERASED_DETAIL}', FALSE)
  FROM ${sql.dialect.table(ledgerName(stream.name))} AS _row
  WHERE ${sql.since('_dropped_at', droppedSince)} AND ${sql.within('_event_time', spansOfDays(days))}
    AND (_reason = 'superseded' OR (_reason = 'duplicate' AND ${isVersion}))`;
}
