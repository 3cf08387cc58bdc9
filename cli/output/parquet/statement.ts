import { quotedIdentifier, quotedString, type DuckDBConnection, type DuckDBValue } from '@duckdb/node-api';
import { quoted } from '../../../shared/text.js';

/** What is needed to make one Parquet file. */
export interface Job {
  connection: DuckDBConnection;
  /** For files on the way. */
  folder: string;
  /** The average size of a row. */
  rowBytes: number;
}

/** A query for the rows to write. */
export interface Rows {
  sql: string;
  values?: DuckDBValue[];
  columnCount: number;
}

const ROW_GROUP_BYTES = 64 * 2 ** 20;
const MAX_ROW_GROUP_ROWS = 122_880;
/** What a cell takes in DuckDB's memory besides its text. */
const CELL_BYTES = 16;

/** Writes rows to a file, and gives their number. */
export async function copyTo(file: string, rows: Rows, { connection, rowBytes }: Job, geo?: string): Promise<number> {
  // A row group waits in memory, with a dictionary for each column, so wide or large rows get smaller groups.
  const fitting = Math.ceil(ROW_GROUP_BYTES / (rowBytes + CELL_BYTES * rows.columnCount));
  const options = ['FORMAT parquet', `ROW_GROUP_SIZE ${Math.min(fitting, MAX_ROW_GROUP_ROWS)}`];
  // DuckDB then keeps Parquet's own geometry type, and makes up no GeoParquet metadata beside the input's.
  options.push("GEOPARQUET_VERSION 'NONE'");
  if (geo !== undefined) options.push(`KV_METADATA {geo: ${quotedString(geo)}}`);
  const result = await connection.run(
    `COPY (${rows.sql}) TO ${quotedString(file)} (${options.join(', ')})`,
    rows.values,
  );
  return result.rowsChanged;
}

/** Columns go by number until the last step, so that no name of the user's can clash with one of ours. */
export const columnAt = (place: number): string => `c${place}`;

/** Refuses names that DuckDB would change without saying. */
export function identifiers(names: string[]): string[] {
  const seen = new Set<string>();
  for (const name of names) {
    if (name === '') throw new Error('a field has no name');
    const folded = name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
    if (seen.has(folded)) throw new Error(`the field ${quoted(name)} differs from another only in case`);
    seen.add(folded);
  }
  return names.map(quotedIdentifier);
}
