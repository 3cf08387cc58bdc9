import type { DuckDBConnection } from '@duckdb/node-api';
import { quoted } from '../../../shared/text.js';
import { fileLiteral } from './engine.js';

const MAX_DECIMAL_DIGITS = 38;

export interface RowGroup {
  rows: number;
  /** Before compression. */
  bytes: number;
}

export interface Footer {
  groups: RowGroup[];
  /** The sum over the row groups. Some writers leave the file's own count at 0. */
  rows: number;
  /** GeoParquet's metadata, as JSON text. */
  geo?: string;
}

/** Throws for a file whose values could not be read exactly. */
export async function readFooter(connection: DuckDBConnection, file: string): Promise<Footer> {
  const path = fileLiteral(file);
  const query = async (sql: string) => (await connection.runAndReadAll(sql)).getRows();
  const [facts = []] = await query(`SELECT
    (SELECT first(name) FROM parquet_schema(${path}) WHERE precision > ${MAX_DECIMAL_DIGITS}),
    (SELECT decode(first(value)) FROM parquet_kv_metadata(${path}) WHERE key = 'geo')`);
  const [wide, geo] = facts;
  // DuckDB would read such a column as doubles.
  if (typeof wide === 'string') {
    throw new Error(
      `column ${quoted(wide)} has over ${MAX_DECIMAL_DIGITS} digits and would be rounded. Export it as text.`,
    );
  }
  const sizes = await query(`SELECT first(row_group_num_rows), sum(total_uncompressed_size)
    FROM parquet_metadata(${path}) GROUP BY row_group_id ORDER BY row_group_id`);
  const groups = sizes.map(([rows, bytes]) => ({ rows: Number(rows), bytes: Number(bytes) }));
  return {
    groups,
    rows: groups.reduce((sum, { rows }) => sum + rows, 0),
    geo: typeof geo === 'string' ? geo : undefined,
  };
}
