import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { scratch } from './cli.js';

const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' });
const connection = await instance.connect();

export const sql = async (statement) => (await connection.runAndReadAll(statement)).getRowsJson();

export async function parquetOf(query, options = '') {
  const file = join(scratch(), 'made.parquet');
  await sql(`COPY (${query}) TO '${file}' (FORMAT parquet ${options})`);
  return readFileSync(file);
}

/** GeoParquet's metadata for the column `shape`, with the members in `column` added. */
export const geoMetadata = (column = {}) => ({
  version: '1.1.0',
  primary_column: 'shape',
  columns: { shape: { encoding: 'WKB', geometry_types: ['Point'], ...column } },
});

/** A GeoParquet file of one row, whose `shape` is the bytes `point`. */
export const geoParquetOf = (point, column = {}) =>
  parquetOf(
    `SELECT unhex('${point.toString('hex')}') AS shape`,
    `, KV_METADATA {geo: '${JSON.stringify(geoMetadata(column))}'}`,
  );
