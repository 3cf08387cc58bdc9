// Erases content, and keeps hashes, times and deliveries, by which a later copy loses and the checks still pass.
import { ledgerName } from '../../config/names.js';
import type { Stream } from '../../config/rules.js';
import { daysAround, mergeSpans } from '../../dedupe/spans.js';
import type { ClaimStore } from '../../dedupe/stores.js';
import { slices } from '../../reconcile/check.js';
import { MAX_MICROS, microsOf } from '../../records/time.js';
import { ERASED_DETAIL, ERASED_SUFFIX, isErasedSql } from '../../tables/erased.js';
import type { Span } from '../../tables/lookup.js';
import type { Warehouse } from '../../tables/sql.js';
import { StatementBuilder } from '../../tables/statement.js';
import { changeClaims } from '../claims.js';
import { VALUES_PER_STATEMENT, type Match } from './find.js';

export interface EraseStores {
  warehouse: Warehouse;
  /** The columns that a table has. One that was taken out of the rules still holds content. */
  columnsOf: (table: string) => Promise<string[]>;
  /** Only in Google Cloud. The embedded engine reads its claims from the rows. */
  claims?: ClaimStore;
}

const CONTENT_FIELDS = ['_payload', '_payload_bytes', '_attributes'];

/** Only firstseen's own columns start with an underscore. */
const holdsContent = (column: string) => !column.startsWith('_') || CONTENT_FIELDS.includes(column);

/**
 * The table comes after the claims and the ledger, because a search by column finds those through its rows: if this
 * stops early, a repeat finds all that is left. `foundAtMs` is when the search began.
 */
export async function erase(stores: EraseStores, stream: Stream, matches: Match[], foundAtMs: number): Promise<void> {
  const rows = matches.filter(({ place }) => place === 'table');
  const entries = matches.filter(({ place }) => place === 'ledger');
  if (stores.claims) await markClaims(stores.claims, rows);
  for (const slice of slices(entries.filter(hasContent), VALUES_PER_STATEMENT)) {
    await eraseEntries(stores, stream, slice, daysOf(slice));
  }
  for (const slice of slices(rows.filter(hasContent), VALUES_PER_STATEMENT)) {
    await eraseRows(stores, stream, slice);
    // Reconciliation may have moved one of these rows to the ledger since the search.
    await eraseEntries(stores, stream, slice, [{ from: daysAround(microsOf(foundAtMs), 0).from, to: MAX_MICROS }]);
  }
}

export const hasContent = ({ isErased }: Match): boolean => !isErased;

const daysOf = (matches: readonly Match[]) => mergeSpans(matches.map((match) => daysAround(match.partitionTime, 0)));

const deliveriesOf = (matches: readonly Match[]) => matches.map(({ delivery }) => delivery);

/** A copy that loses to a marked claim is ledgered without its content. */
function markClaims(claims: ClaimStore, rows: Match[]): Promise<void> {
  const winners = new Map(rows.filter((row) => row.isWinner).map((row) => [String(row.key), row.delivery]));
  return changeClaims(claims, [...winners.keys()], (claim, { key }) =>
    claim.erased || claim.delivery !== winners.get(key) ? undefined : { ...claim, erased: true },
  );
}

async function clearContent({ warehouse, columnsOf }: EraseStores, table: string): Promise<string> {
  const columns = (await columnsOf(table)).filter(holdsContent);
  const cleared = columns.map((column) => `${warehouse.dialect.column(column)} = NULL`);
  return `UPDATE ${warehouse.dialect.table(table)} AS _row SET ${cleared.join(', ')}`;
}

async function eraseRows(stores: EraseStores, stream: Stream, rows: readonly Match[]): Promise<void> {
  const sql = new StatementBuilder(stores.warehouse.dialect);
  const keys = rows.map(({ key }) => String(key));
  await stores.warehouse.execute(
    sql.statement(
      `${await clearContent(stores, stream.name)}, _row_id = CONCAT(_row_id, '${ERASED_SUFFIX}')`,
      `WHERE ${sql.within('_event_time', daysOf(rows))} AND ${sql.among('_key', keys)}`,
      `AND ${sql.among('_delivery', deliveriesOf(rows))} AND NOT (${isErasedSql()})`,
    ),
  );
}

/** The detail goes too, since a rejection's may quote a value. */
async function eraseEntries(stores: EraseStores, stream: Stream, matches: readonly Match[], days: Span[]) {
  const sql = new StatementBuilder(stores.warehouse.dialect);
  const keys = matches.map(({ key }) => key ?? '');
  await stores.warehouse.execute(
    sql.statement(
      `${await clearContent(stores, ledgerName(stream.name))}, _detail = '${ERASED_DETAIL}'`,
      `WHERE ${sql.within('_dropped_at', days)} AND ${sql.among("COALESCE(_key, '')", keys)}`,
      `AND ${sql.among('_delivery', deliveriesOf(matches))}`,
    ),
  );
}
