import * as duckdb from '@duckdb/node-api';
import type { Stream } from '../config/rules.js';
import { messageOf, UsageError } from '../errors.js';
import { formatTime, MAX_MICROS, MIN_MICROS } from '../records/time.js';
import { betweenMacro, betweenName } from '../tables/between.js';
import { decimalText } from './values.js';

/** A user's query's result, in values that JSON holds exactly. */
export interface Selection {
  columns: string[];
  rows: duckdb.Json[][];
}

const READING = [duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN];

/** Runs one statement of a user's, on a connection that is closed afterwards. */
export async function select(
  connection: duckdb.DuckDBConnection,
  sql: string,
  streams: () => Promise<Stream[]>,
): Promise<Selection> {
  if (/_between/i.test(sql)) await addMissingFunctions(connection, await streams());
  const readOnly = new UsageError('query is read-only: give it one SELECT statement');
  try {
    // The transaction stops what the type of a statement does not show, such as EXPLAIN ANALYZE DELETE.
    await connection.run('BEGIN TRANSACTION READ ONLY');
    if (sql.replace(/[\s;]/g, '') === '') throw readOnly;
    const statements = await connection.extractStatements(sql);
    const prepared = statements.count === 1 ? await statements.prepare(0) : undefined;
    if (!prepared || !READING.includes(prepared.statementType)) throw readOnly;
    const result = await prepared.runAndReadAll();
    return { columns: result.deduplicatedColumnNames(), rows: result.convertRows(toJson) };
  } catch (cause) {
    throw new UsageError(messageOf(cause).replace(/^Failed to extract statements: /, ''), { cause });
  }
}

/** A state that an earlier release wrote lacks `<stream>_between`, and a query may not write to the state. */
async function addMissingFunctions(connection: duckdb.DuckDBConnection, streams: Stream[]): Promise<void> {
  const found = await connection.runAndReadAll('SELECT function_name FROM duckdb_functions() WHERE NOT internal');
  const names = found.getRows().flat();
  for (const stream of streams) {
    if (!names.includes(betweenName(stream.name))) await connection.run(betweenMacro(stream, 'TEMP'));
  }
}

const toJson: duckdb.DuckDBValueConverter<duckdb.Json> = (value, type) => {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value instanceof duckdb.DuckDBDecimalValue) return decimalText(value);
  if (value instanceof duckdb.DuckDBBlobValue) return Buffer.from(value.bytes).toString('base64');
  if (value instanceof duckdb.DuckDBTimestampTZValue && value.micros >= MIN_MICROS && value.micros <= MAX_MICROS) {
    return formatTime(value.micros).replace(/\.?0*Z$/, 'Z');
  }
  return duckdb.JsonDuckDBValueConverter(value, type, toJson);
};
