// Which ledger entries wait for a replay. However many there are, each query runs once and is read in pages.
import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import type { Micros } from '../records/time.js';
import { ERASED_DETAIL } from '../tables/erased.js';
import type { Span } from '../tables/lookup.js';
import type { Dialect, Statement } from '../tables/sql.js';
import { StatementBuilder } from '../tables/statement.js';
import { eventDaySql } from './days.js';

export interface EntryFilter {
  reasons: string[];
  /** By the time of dropping. */
  since?: Micros;
}

const ENTRY_COLUMNS = '_delivery, _published_at, _detail, _payload, _payload_bytes, _attributes';

function fromLedger(sql: StatementBuilder, stream: Stream, { since }: EntryFilter): string {
  return `FROM ${sql.dialect.table(ledgerName(stream.name))} WHERE ${sql.since('_dropped_at', since)}`;
}

/** The days of the entries' event times, as `_day`, counted from 1970. */
export function entryDays(dialect: Dialect, stream: Stream, filter: EntryFilter): Statement {
  const sql = new StatementBuilder(dialect);
  return sql.statement(
    `SELECT DISTINCT ${eventDaySql(dialect)} AS _day`,
    `${fromLedger(sql, stream, filter)} AND ${sql.among('_reason', filter.reasons)}`,
  );
}

/** The rejected entries whose time could not be read, and so holds the publish time. */
export function undatedEntries(dialect: Dialect, stream: Stream, filter: EntryFilter): Statement {
  const sql = new StatementBuilder(dialect);
  return sql.statement(
    `SELECT ${ENTRY_COLUMNS}`,
    `${fromLedger(sql, stream, filter)} AND _reason = 'rejected' AND _event_time = _published_at`,
  );
}

/**
 * Each delivery's latest entry, unless the record has lost to a winner since, or has a row within `spans`. BigQuery
 * cannot sort a large result, and a topic would not keep the order anyway.
 */
export function waitingEntries(dialect: Dialect, stream: Stream, filter: EntryFilter, spans: Span[]): Statement {
  const sql = new StatementBuilder(dialect);
  const ledger = fromLedger(sql, stream, filter);
  return sql.statement(
    'WITH _latest AS (',
    `  SELECT ${ENTRY_COLUMNS}, _reason ${ledger} AND _reason IN ('late', 'rejected')`,
    '  QUALIFY ROW_NUMBER() OVER (PARTITION BY _delivery ORDER BY _dropped_at DESC, _reason) = 1',
    '), _settled AS (',
    `  SELECT _delivery ${ledger} AND _reason NOT IN ('late', 'rejected')`,
    '  UNION ALL',
    `  SELECT _delivery FROM ${dialect.table(stream.name)} WHERE ${sql.within('_event_time', spans)}`,
    ')',
    `SELECT ${ENTRY_COLUMNS} FROM _latest`,
    `WHERE ${sql.among('_reason', filter.reasons)} AND COALESCE(_detail, '') <> '${ERASED_DETAIL}'`,
    'AND NOT EXISTS (SELECT 1 FROM _settled WHERE _settled._delivery = _latest._delivery)',
    dialect.engine === 'duckdb' ? 'ORDER BY _delivery' : '',
  );
}
