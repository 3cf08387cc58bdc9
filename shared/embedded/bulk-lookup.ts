import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import type { Event, Standing } from '../records/event.js';
import { STANDING_FIELDS, standingOfRow, type Row } from '../tables/rows.js';
import type { TableSchema } from '../tables/schema.js';
import type { Warehouse } from '../tables/sql.js';
import { isBestRow } from '../tables/views.js';
import type { Database } from './database.js';

const WANTED: TableSchema = {
  name: '_wanted',
  fields: [{ name: '_key', type: 'string', description: '' }],
  clusterBy: [],
};
const CHUNK_ROWS = 10_000;

export interface KeyedRow {
  key: string;
  row: Standing;
}

/** `Table.lookUp` for millions of keys, in one pass over the committed rows and in bounded memory. */
export async function lookUpAll(
  database: Database,
  stream: Stream,
  keys: { size: number; keyAt(index: number): string },
  onFound: (rows: KeyedRow[]) => Promise<void>,
): Promise<void> {
  const table = database.main.dialect.table(stream.name);
  // A table that the open transaction has just made is empty, and hidden from any other session.
  if ((await database.main.query({ sql: `SELECT 1 FROM ${table} LIMIT 1` })).length === 0) return;
  await database.withSession(async (session) => {
    await session.ensureTable(WANTED, 'TEMP');
    for (let first = 0; first < keys.size; first += CHUNK_ROWS) {
      const length = Math.min(CHUNK_ROWS, keys.size - first);
      await session.append(
        WANTED.name,
        Array.from({ length }, (_, index): Row => ({ _key: keys.keyAt(first + index) })),
      );
    }
    // Paged from a table, because a streamed result that fails just ends, and the keys left out would look new.
    await session.execute({
      sql: `CREATE TEMP TABLE _found AS SELECT ${STANDING_FIELDS.join(', ')} FROM ${table}
        SEMI JOIN _wanted USING (_key) QUALIFY ${isBestRow(stream)}`,
    });
    const [{ last } = {}] = await session.query({ sql: 'SELECT COALESCE(MAX(rowid), -1) AS last FROM _found' });
    for (let first = 0; first <= Number(last); first += CHUNK_ROWS) {
      const rows = await session.query({
        sql: `FROM _found WHERE rowid >= ${first} AND rowid < ${first + CHUNK_ROWS}`,
      });
      await onFound(rows.map((row) => ({ key: row._key as string, row: standingOfRow(row) })));
    }
  });
}

/** For copies of these keys: whether the ledger holds one with the same content as superseded. */
export async function ledgeredVersions(
  warehouse: Warehouse,
  stream: Stream,
  keys: string[],
): Promise<(copy: Event) => boolean> {
  const { dialect } = warehouse;
  const entries = await warehouse.query({
    sql: `SELECT DISTINCT _key || _fingerprint AS version FROM ${dialect.table(ledgerName(stream.name))}
      WHERE _reason = 'superseded' AND ${dialect.among('_key', 'keys')}`,
    parameters: { keys: { type: 'string', values: keys } },
  });
  const versions = new Set(entries.map(({ version }) => version));
  return ({ key, fingerprint }) => versions.has(key + fingerprint);
}
