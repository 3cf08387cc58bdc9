// What a plain `replay` bills to settle the part of a backlog that met the lookup budget.
import { likelyCost } from '../../../dist/cli/backfill/cost.js';
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { searchSpan } from '../../../dist/shared/dedupe/proof-period.js';
import { readsOf } from '../../../dist/shared/operations/bulk/reach.js';
import { entryDays, waitingEntries } from '../../../dist/shared/operations/replay-sql.js';
import { ledgerSchema, tableSchema } from '../../../dist/shared/tables/schema.js';
import { START_MS, stream } from './assumptions.mjs';
import { sum } from './counts.mjs';
import { bytesBilled, bytesPerRow } from './query-bytes.mjs';
import { dialect } from './services.mjs';

/** A staging table holds text, which takes more room than the table's own types. */
const STAGED_BYTES_PER_TABLE_BYTE = 2;

/** `count` entries like `entry` wait in the ledger, beside what `tables` hold. */
export function replayBytes({ count, entry }, tables) {
  const today = START_MS - (START_MS % DAY_MS);
  const waiting = { schema: ledgerSchema(stream), sample: entry, days: [today], rowsOn: () => count };
  const billed = (statements) => sum(statements.map((each) => bytesBilled(each, dialect, [...tables, waiting])));

  const filter = { reasons: ['late'] };
  const spans = [searchSpan(stream, entry._event_time)];
  const finding = billed([entryDays(dialect, stream, filter), waitingEntries(dialect, stream, filter, spans)]);

  const { once, each } = readsOf(dialect, stream, { spans }, START_MS);
  const bytes = count * bytesPerRow(tableSchema(stream), tables[0].sample) * STAGED_BYTES_PER_TABLE_BYTE;
  const routes = { staged: { count, bytes }, published: { count: 0 } };
  return finding + likelyCost(stream, routes, { once: billed(once), each: billed(each) }).bytesBilled;
}
