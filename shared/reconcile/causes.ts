// The commonest causes behind a share that is over its threshold.
import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import { differencesBetween } from '../records/differences.js';
import type { Row } from '../tables/rows.js';
import type { Warehouse } from '../tables/sql.js';
import { StatementBuilder } from '../tables/statement.js';
import { isBestRow } from '../tables/views.js';
import { quoted } from '../text.js';
import type { Coverage } from './account.js';
import { withOutcomes } from './outcomes.js';

export interface Cause {
  cause: string;
  count: number;
}

const MAX_CAUSES = 5;
export const CONFLICT_SAMPLE = 200;

/** Leaves out long payloads, and null ones, as `forget` leaves them. */
const HAS_SMALL_PAYLOAD = 'LENGTH(_payload) <= 100000';

/** Where a cause turns to one record's own value or position. Without that part, like causes group, and hold no data. */
export const PARTICULARS = '(: "| in JSON at position| at position|; the record is in).*';

export async function ledgeredCauses(
  warehouse: Warehouse,
  stream: Stream,
  coverage: Coverage,
  reason: string,
): Promise<Cause[]> {
  const sql = new StatementBuilder(warehouse.dialect);
  const rows = await warehouse.query(
    sql.statement(
      withOutcomes(sql, stream, coverage),
      `SELECT REGEXP_REPLACE(_detail, '${PARTICULARS}', '') AS _cause, COUNT(*) AS _count FROM _outcomes`,
      `WHERE _outcome = ${sql.value('string', reason)}`,
      `GROUP BY _cause ORDER BY _count DESC, _cause LIMIT ${MAX_CAUSES}`,
    ),
  );
  return rows.map((row) => ({ cause: String(row._cause ?? 'no cause was recorded'), count: Number(row._count) }));
}

/** The fields in which the latest conflicts differ from their winners. */
export async function conflictCauses(warehouse: Warehouse, stream: Stream, coverage: Coverage): Promise<Cause[]> {
  const losers = await latestConflicts(warehouse, stream, coverage);
  if (losers.length === 0) return [];
  const keys = losers.map((row) => String(row._key));
  const winners = await winningPayloads(warehouse, stream, coverage, keys);
  const counts = new Map<string, number>();
  for (const loser of losers) {
    const kept = winners.get(String(loser._key));
    if (kept === undefined) continue;
    for (const { field } of differencesBetween(stream, kept, String(loser._payload))) {
      counts.set(field, (counts.get(field) ?? 0) + 1);
    }
  }
  const causes = [...counts].map(([field, count]) => ({ cause: `the field ${quoted(field)} differs`, count }));
  return causes.sort((a, b) => b.count - a.count).slice(0, MAX_CAUSES);
}

function latestConflicts(warehouse: Warehouse, stream: Stream, { since }: Coverage): Promise<Row[]> {
  const sql = new StatementBuilder(warehouse.dialect);
  return warehouse.query(
    sql.statement(
      `SELECT _key, _payload FROM ${sql.dialect.table(ledgerName(stream.name))}`,
      `WHERE ${sql.since('_dropped_at', since)} AND _reason = 'conflict' AND ${HAS_SMALL_PAYLOAD}`,
      'QUALIFY ROW_NUMBER() OVER (PARTITION BY _delivery ORDER BY _dropped_at) = 1',
      `ORDER BY _dropped_at DESC, _delivery LIMIT ${CONFLICT_SAMPLE}`,
    ),
  );
}

async function winningPayloads(warehouse: Warehouse, stream: Stream, { spans }: Coverage, keys: string[]) {
  const sql = new StatementBuilder(warehouse.dialect);
  const rows = await warehouse.query(
    sql.statement(
      `SELECT _key, _payload FROM ${sql.dialect.table(stream.name)}`,
      `WHERE ${sql.within('_event_time', spans)} AND ${sql.among('_key', keys)}`,
      `QUALIFY ${isBestRow(stream)} AND ${HAS_SMALL_PAYLOAD}`,
    ),
  );
  return new Map(rows.map((row) => [String(row._key), String(row._payload)]));
}
