// Unique, retention and Complete in a state folder. Reading a column of every row costs nothing there, so no progress
// is kept.
import type { Stream } from '../config/rules.js';
import type { Day } from '../dedupe/receipt.js';
import type { Micros } from '../records/time.js';
import type { Warehouse } from '../tables/sql.js';
import { StatementBuilder } from '../tables/statement.js';
import { attempt } from './check.js';
import { checkCompleteByLedger } from './complete/by-ledger.js';
import { daySql, spansOfDays } from './days.js';
import { applyRetention, type Expired } from './retention.js';
import type { RowChecks, StreamRun } from './stream-run.js';
import { SqlRowStore } from './unique-sql.js';
import { checkUnique } from './unique.js';

export async function checkEmbedded({
  engine: { warehouse },
  stream,
  scope,
  noteError,
}: StreamRun): Promise<RowChecks> {
  const { since, dryRun, runtime } = scope;
  let writtenDays: Day[] = [];
  const unique = await attempt(async () => {
    if (since !== undefined) writtenDays = await daysWrittenSince(warehouse, stream, since);
    // Before a row expires, the versions that it beat must go, or one of them would come back into the view.
    const readsEveryDay = since === undefined || stream.retention.tableMs !== undefined;
    const spans = readsEveryDay ? undefined : spansOfDays(writtenDays, since);
    return checkUnique(new SqlRowStore(warehouse, stream), { spans }, scope);
  });
  let expired: Expired | undefined;
  if (!dryRun && unique.status !== 'error') {
    const deleting = applyRetention(warehouse, stream, runtime.nowMs());
    expired = await deleting.catch(noteError(`The retention of ${stream.name} was not applied`));
  }
  const complete = await attempt(() => checkCompleteByLedger(warehouse, stream, scope));
  return { unique, complete, writtenDays, expired };
}

async function daysWrittenSince(warehouse: Warehouse, stream: Stream, since: Micros): Promise<Day[]> {
  const sql = new StatementBuilder(warehouse.dialect);
  const rows = await warehouse.query(
    sql.statement(
      `SELECT DISTINCT ${daySql(sql.dialect)} AS _day FROM ${sql.dialect.table(stream.name)}`,
      `WHERE ${sql.since('_claimed_at', since)}`,
    ),
  );
  return rows.map((row) => Number(row._day));
}
