// How much of the table and the ledger may hold the staged keys. It decides what settling them costs.
import { ledgerName } from '../../config/names.js';
import type { Stream } from '../../config/rules.js';
import { daysAround, mergeSpans } from '../../dedupe/spans.js';
import { microsOf, type Micros } from '../../records/time.js';
import type { Span } from '../../tables/lookup.js';
import type { Dialect, Statement, Warehouse } from '../../tables/sql.js';
import { StatementBuilder } from '../../tables/statement.js';
import { eventDaySql, spanOfDay } from '../days.js';

export interface Reach {
  /** Event times. Undefined for all. */
  spans: Span[] | undefined;
  /** The time of dropping from which the ledger may hold the staged records already. */
  ledgerSince?: Micros;
}

export function storedRows(sql: StatementBuilder, stream: Stream, { spans }: Reach): string {
  const columns = '_key, _fingerprint, _rank, _event_time, _delivery, _claimed_at, _row_id';
  const where = spans?.length === 0 ? 'FALSE' : sql.within('_event_time', spans);
  return `SELECT ${columns} FROM ${sql.dialect.table(stream.name)} WHERE ${where}`;
}

export function ledgerEntries(sql: StatementBuilder, stream: Stream, { ledgerSince }: Reach): string {
  const ledger = sql.dialect.table(ledgerName(stream.name));
  return `SELECT _key, _fingerprint, _delivery, _reason FROM ${ledger} WHERE ${sql.since('_dropped_at', ledgerSince)}`;
}

/** The keys of the rows that are recent enough to have claims. Undefined where the reach covers any that matter. */
function claimedKeys(sql: StatementBuilder, stream: Stream, { spans }: Reach, nowMs: number): string | undefined {
  const { name, perMs, rememberMs } = stream;
  if (!spans?.length || perMs !== undefined || rememberMs === Infinity) return undefined;
  const { from } = daysAround(microsOf(nowMs - rememberMs), 0);
  return `SELECT _key, _event_time FROM ${sql.dialect.table(name)} WHERE ${sql.since('_event_time', from)}`;
}

/**
 * A published copy would lose to its key's claim, however far from its own time that claim's row is dated. So this adds
 * the recent days on which a staged key has a row. Finding them reads a sixth of what reading them all would.
 */
export async function withClaimedDays(
  warehouse: Warehouse,
  stream: Stream,
  { staging, reach, nowMs }: { staging: string; reach: Reach; nowMs: number },
): Promise<Reach> {
  const sql = new StatementBuilder(warehouse.dialect);
  const claimed = claimedKeys(sql, stream, reach, nowMs);
  if (claimed === undefined) return reach;
  const days = await warehouse.query(
    sql.statement(
      `SELECT DISTINCT ${eventDaySql(sql.dialect)} AS _day FROM (${claimed}) AS _claimed`,
      `WHERE _key IN (SELECT _key FROM ${sql.dialect.table(staging)})`,
    ),
  );
  return { ...reach, spans: mergeSpans([...(reach.spans ?? []), ...days.map((row) => spanOfDay(Number(row._day)))]) };
}

/** Queries that bill what settling reads of the table and the ledger: once, and in each of its statements. */
export function readsOf(dialect: Dialect, stream: Stream, reach: Reach, nowMs: number) {
  const statementOf = (select: typeof claimedKeys): Statement[] => {
    const sql = new StatementBuilder(dialect);
    const text = select(sql, stream, reach, nowMs);
    return text === undefined ? [] : [sql.statement(text)];
  };
  return { once: statementOf(claimedKeys), each: [storedRows, ledgerEntries].flatMap(statementOf) };
}
