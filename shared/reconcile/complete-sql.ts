import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import { formatTime, type Micros } from '../records/time.js';
import type { Warehouse } from '../tables/sql.js';
import { counted } from '../text.js';
import { slices, type Result, type Scope } from './check.js';
import { MAX_MISSING_KEYS, type CompleteDetails, type CompleteStores } from './complete.js';
import { StatementBuilder } from '../tables/statement.js';

/** Well within BigQuery's 10 MB for a query and its parameters. */
const KEYS_PER_QUERY = 50_000;

/** `CompleteStores.absent`. Keys are sorted, so that each query reads its own part of the clustered table. */
export function absentKeys(warehouse: Warehouse, stream: Stream): CompleteStores['absent'] {
  return async (keys, spans) => {
    const absentOf = async (slice: string[]) => {
      const sql = new StatementBuilder(warehouse.dialect);
      const where = `${sql.within('_event_time', spans)} AND ${sql.keyRange(slice)} AND ${sql.among('_key', slice)}`;
      const select = (list: string) =>
        warehouse.query(sql.statement(`SELECT ${list} FROM ${sql.dialect.table(stream.name)}`, `WHERE ${where}`));
      // Nearly always all are there, which one number shows.
      const [counts] = await select('COUNT(DISTINCT _key) AS _present');
      if (Number(counts?._present) === slice.length) return [];
      const rows = await select('DISTINCT _key');
      const present = new Set(rows.map((row) => row._key));
      return slice.filter((key) => !present.has(key));
    };
    // A round is some ten queries, which can run at once.
    return (await Promise.all([...slices(keys.toSorted(), KEYS_PER_QUERY)].map(absentOf))).flat();
  };
}

/**
 * Complete, for an engine that keeps no receipts. The ledger vouches in their place, since a copy is dropped for its
 * winner only once that winner's row is durable.
 */
export async function checkCompleteByLedger(
  warehouse: Warehouse,
  stream: Stream,
  { since }: Scope,
): Promise<Result<CompleteDetails>> {
  const sql = new StatementBuilder(warehouse.dialect);
  const rows = await warehouse.query(
    sql.statement(
      'WITH _losers AS (',
      `  SELECT _key, MIN(_event_time) AS _event_time, MIN(_delivery) AS _delivery`,
      `  FROM ${sql.dialect.table(ledgerName(stream.name))}`,
      `  WHERE ${sql.since('_dropped_at', since)} AND _reason IN ('duplicate', 'conflict', 'superseded') GROUP BY _key`,
      '), _judged AS (',
      `  SELECT *, _key NOT IN (SELECT _key FROM ${sql.dialect.table(stream.name)} WHERE _key IS NOT NULL) AS _lost`,
      '  FROM _losers',
      ')',
      'SELECT *, COUNT(*) OVER () AS _checked, COUNT(CASE WHEN _lost THEN 1 END) OVER () AS _missing',
      `FROM _judged ORDER BY _lost DESC, _key LIMIT ${MAX_MISSING_KEYS}`,
    ),
  );
  const keys = rows
    .filter((row) => row._lost)
    .map((row) => ({
      key: row._key as string,
      eventTime: formatTime(row._event_time as Micros),
      delivery: row._delivery as string,
    }));
  const [checked, missing] = [Number(rows[0]?._checked ?? 0), Number(rows[0]?._missing ?? 0)];
  const details = { checked, missing, lapsed: 0, keys };
  if (checked === 0) {
    return { status: 'skipped', summary: 'The embedded engine keeps no receipts, and no copy has lost to a row.' };
  }
  if (missing === 0) {
    return {
      status: 'passed',
      summary: `Copies were dropped for ${counted(checked, 'key')}; none is missing.`,
      details,
    };
  }
  const summary = `The table lacks ${counted(missing, 'key')} that copies were dropped for. Send them again.`;
  return { status: 'failed', summary, details };
}
