// BigQuery applies `retention` by itself, as partition expiry. In a state folder, reconciliation applies it.
import { DAY_MS } from '../config/duration.js';
import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import type { Day } from '../dedupe/receipt.js';
import { microsOf, MIN_MICROS, msOf } from '../records/time.js';
import type { Warehouse } from '../tables/sql.js';
import { StatementBuilder } from '../tables/statement.js';

/** The first day that is sure to be whole. BigQuery keeps a partition up to a day longer, so a run cannot outlast it. */
export function firstRetainedDay(retentionMs: number | undefined, nowMs: number): Day {
  return retentionMs === undefined ? -Infinity : Math.ceil((nowMs - retentionMs) / DAY_MS);
}

/** Nothing from this time on has expired. */
export function firstRetainedMs(retentionMs: number | undefined, nowMs: number): number {
  return retentionMs === undefined ? -Infinity : nowMs - retentionMs;
}

/** What one run deleted from a state folder. */
export interface Expired {
  rows: number;
  entries: number;
}

/**
 * The keys whose rows have expired, for as long as the ledger has copies that lost to them. Without it, Complete would
 * take those rows for lost. A state folder gains it when a stream first has `retention.table`.
 */
const EXPIRED_KEYS = '_expired_keys';

/** A copy can lose to a row just before that is deleted, and reach the ledger just after. */
const IN_FLIGHT_MS = 60_000;

/** For the embedded engine. Safe to interrupt: keys are noted before their rows are deleted. */
export async function applyRetention(
  warehouse: Warehouse,
  stream: Stream,
  nowMs: number,
): Promise<Expired | undefined> {
  const { tableMs, droppedMs } = stream.retention;
  if (tableMs === undefined && droppedMs === undefined) return undefined;
  const table = warehouse.dialect.table(stream.name);
  const ledger = warehouse.dialect.table(ledgerName(stream.name));
  const execute = (linesOf: (sql: StatementBuilder) => string[]) => {
    const sql = new StatementBuilder(warehouse.dialect);
    return warehouse.execute(sql.statement(...linesOf(sql)));
  };
  const ago = (ms: number) => microsOf(Math.max(nowMs - ms, msOf(MIN_MICROS)));

  const expired = { rows: 0, entries: 0 };
  if (droppedMs !== undefined) {
    expired.entries = await execute((sql) => [
      `DELETE FROM ${ledger} WHERE ${sql.before('_dropped_at', ago(droppedMs))}`,
    ]);
  }
  if (tableMs === undefined) return expired;

  await execute(() => [`CREATE TABLE IF NOT EXISTS ${EXPIRED_KEYS} (stream TEXT, _key TEXT, expired_at TIMESTAMPTZ)`]);
  await execute((sql) => [
    `DELETE FROM ${EXPIRED_KEYS} WHERE stream = ${sql.value('string', stream.name)}`,
    `AND ${sql.before('expired_at', microsOf(nowMs))} AND _key NOT IN (SELECT _key FROM ${ledger} WHERE _key IS NOT NULL)`,
  ]);
  await execute((sql) => [
    `INSERT INTO ${EXPIRED_KEYS}`,
    `SELECT ${sql.value('string', stream.name)}, _key, ${sql.value('timestamp', microsOf(nowMs + IN_FLIGHT_MS))}`,
    `FROM ${table} WHERE ${sql.before('_event_time', ago(tableMs))}`,
  ]);
  expired.rows = await execute((sql) => [`DELETE FROM ${table} WHERE ${sql.before('_event_time', ago(tableMs))}`]);
  return expired;
}

/** A condition on the ledger entry `_entry`: the row that it lost to has not expired since. */
export async function hasNotExpiredSql(warehouse: Warehouse, stream: Stream, sql: StatementBuilder): Promise<string> {
  // The table outlives the option, and a dry run cannot create it.
  const tables = await warehouse.query({ sql: `SELECT 1 FROM duckdb_tables() WHERE table_name = '${EXPIRED_KEYS}'` });
  if (tables.length === 0) return 'TRUE';
  return (
    `NOT EXISTS (SELECT 1 FROM ${EXPIRED_KEYS} AS _expired WHERE _expired.stream = ${sql.value('string', stream.name)} ` +
    'AND _expired._key = _entry._key AND _expired.expired_at >= _entry._dropped_at)'
  );
}
