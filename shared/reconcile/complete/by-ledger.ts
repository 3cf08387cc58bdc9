// Complete, for the embedded engine, which keeps no receipts. The ledger vouches in their place, since a copy is
// dropped for its winner only once that winner's row is durable.
import { ledgerName } from '../../config/names.js';
import type { Stream } from '../../config/rules.js';
import { formatTime, type Micros } from '../../records/time.js';
import type { Warehouse } from '../../tables/sql.js';
import { StatementBuilder } from '../../tables/statement.js';
import { counted } from '../../text.js';
import { skipped, type Result, type Scope } from '../check.js';
import { hasNotExpiredSql } from '../retention.js';
import { MAX_NAMED_KEYS } from './missing-keys.js';
import type { CompleteDetails } from './result.js';

export async function checkCompleteByLedger(
  warehouse: Warehouse,
  stream: Stream,
  { since }: Pick<Scope, 'since'>,
): Promise<Result<CompleteDetails>> {
  const sql = new StatementBuilder(warehouse.dialect);
  const hasNotExpired = await hasNotExpiredSql(warehouse, stream, sql);
  const rows = await warehouse.query(
    sql.statement(
      'WITH _losers AS (',
      '  SELECT _key, MIN(_event_time) AS _event_time, MIN(_delivery) AS _delivery',
      `  FROM ${sql.dialect.table(ledgerName(stream.name))} AS _entry`,
      `  WHERE ${sql.since('_dropped_at', since)} AND _reason IN ('duplicate', 'conflict', 'superseded')`,
      `    AND ${hasNotExpired}`,
      '  GROUP BY _key',
      '), _judged AS (',
      `  SELECT *, _key NOT IN (SELECT _key FROM ${sql.dialect.table(stream.name)} WHERE _key IS NOT NULL) AS _lost`,
      '  FROM _losers',
      ')',
      'SELECT *, COUNT(*) OVER () AS _checked, COUNT(CASE WHEN _lost THEN 1 END) OVER () AS _missing',
      `FROM _judged ORDER BY _lost DESC, _key LIMIT ${MAX_NAMED_KEYS}`,
    ),
  );
  const checked = Number(rows[0]?._checked ?? 0);
  if (checked === 0) return skipped('The embedded engine keeps no receipts, and no copy has lost to a row.');

  const missing = Number(rows[0]?._missing);
  const keys = rows
    .filter((row) => row._lost)
    .map((row) => ({
      key: String(row._key),
      eventTime: formatTime(row._event_time as Micros),
      delivery: String(row._delivery),
    }));
  const details = { checked, missing, lapsed: 0, keys };
  if (missing > 0) {
    const summary = `The table lacks ${counted(missing, 'key')} that copies were dropped for. Send them again.`;
    return { status: 'failed', summary, details };
  }
  return { status: 'passed', summary: `Copies were dropped for ${counted(checked, 'key')}; none is missing.`, details };
}
