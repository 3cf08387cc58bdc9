import { realpath, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { DuckDBTypeId, type DuckDBConnection, type DuckDBResult, type DuckDBType } from '@duckdb/node-api';
import { UsageError } from '../../../shared/errors.js';
import { temporaryFolder, temporaryProblem } from '../../temporary.js';
import { columnNames, ownColumnNames } from '../fields.js';
import type { Bytes } from '../open.js';
import { BATCH_CHARS, type Reading } from '../reading.js';
import type { FileRecord } from '../record.js';
import type { Source } from '../source.js';
import { causeOf, connect, scanOf } from './engine.js';
import { readFooter, type RowGroup } from './footer.js';
import { objectSpeller } from './json.js';

/** DuckDB hands over this many rows at once, however large they are. */
const CHUNK_ROWS = 2048;
const SLICE_BYTES = 64 * 2 ** 20;
/** Each slice decodes its row group again, so their number is limited. */
const MAX_SLICES_PER_GROUP = 8;
const ROW_NUMBER = 'file_row_number';

/** `size` is set where the input is a plain file. Anything else is copied to one, as Parquet is read from its end. */
export async function* readParquet(reading: Reading, bytes: Bytes, size?: number): AsyncGenerator<FileRecord[]> {
  const { path, name, options } = reading;
  const file = size === undefined ? await copyToFile(bytes) : await realpath(path);
  const explain = (error: unknown): never => {
    throw new UsageError(`cannot read ${name} as Parquet: ${causeOf(error)}`);
  };
  const connection = await connect();
  try {
    const { groups, rows, geo } = await readFooter(connection, file).catch(explain);
    const { names, types } = await columnsOf(connection, file).catch(explain);
    const nested = types.flatMap((type, at) => (isNested(type) ? (names[at] ?? []) : []));
    const columns = columnNames(name, names, options.fields, reading.earlier, nested);
    const ownColumns = ownColumnNames(name, names, options.fields, nested);
    const typed = names.map((name, at) => ({ name, type: types[at]?.alias ?? String(types[at]) }));
    const source: Source = {
      path,
      format: 'parquet',
      columns,
      ownColumns,
      parquet: { file, columns: typed, rows, geo },
    };
    await reading.announce(source);

    const isFormat1 = options.stream?.format1 !== undefined;
    const readTypes = isFormat1 && geo !== undefined ? await convertGeometries(connection, file).catch(explain) : types;
    const payloadOf = objectSpeller(columns, readTypes, isFormat1 ? 'escaped' : 'base64');
    const bytesPerRow = size === undefined ? 0 : (size - bytes.head.length) / rows;
    // A column of that name hides DuckDB's own.
    const canSlice = !names.some((name) => name.toLowerCase() === ROW_NUMBER);
    let line = 0;
    for (const { filter, end } of canSlice ? slicesOf(groups, rows) : [{ filter: '', end: rows }]) {
      const result = await connection.stream(`SELECT * FROM ${scanOf(file)} ${filter}`).catch(explain);
      for await (const payloads of payloadsIn(result, payloadOf, explain)) {
        options.progress?.advance(payloads.length * bytesPerRow);
        yield payloads.map((payload) => ({ source, line: ++line, payload }));
      }
      // A stream that fails ends as if it were complete.
      if (line !== end) explain(`it is damaged after row ${line} of ${rows}`);
    }
  } finally {
    connection.closeSync();
  }
}

async function copyToFile(bytes: Bytes): Promise<string> {
  const file = join(temporaryFolder(), 'input.parquet');
  await writeFile(file, bytes).catch((error: unknown) => {
    throw error instanceof UsageError ? error : temporaryProblem(error);
  });
  return file;
}

async function columnsOf(connection: DuckDBConnection, file: string) {
  const result = await connection.run(`SELECT * FROM ${scanOf(file)} LIMIT 0`);
  return { names: result.columnNames(), types: result.columnTypes() };
}

/** Format 1 made its keys from GeoParquet as DuckDB converts it. Turns that on, and gives the columns' types under it. */
async function convertGeometries(connection: DuckDBConnection, file: string): Promise<DuckDBType[]> {
  await connection.run('SET SESSION enable_geoparquet_conversion = true');
  return (await columnsOf(connection, file)).types;
}

const NESTED = [DuckDBTypeId.STRUCT, DuckDBTypeId.MAP, DuckDBTypeId.LIST, DuckDBTypeId.ARRAY];
const isNested = ({ typeId, alias }: DuckDBType) => alias === 'JSON' || NESTED.includes(typeId);

/**
 * The filters to read a file with, and the row that each ends at. DuckDB copies a chunk to hand it over, so where
 * rows are very large, asking for a slice of them at a time about halves the memory.
 */
function slicesOf(groups: RowGroup[], total: number): { filter: string; end: number }[] {
  const chunkBytes = ({ rows, bytes }: RowGroup) => bytes * Math.min(CHUNK_ROWS / rows, 1);
  if (groups.every((group) => chunkBytes(group) <= SLICE_BYTES)) return [{ filter: '', end: total }];
  const slices = [];
  let start = 0;
  for (const { rows, bytes } of groups) {
    const groupEnd = start + rows;
    const step = Math.ceil(rows / Math.min(Math.ceil(bytes / SLICE_BYTES) || 1, MAX_SLICES_PER_GROUP));
    while (start < groupEnd) {
      const end = Math.min(start + step, groupEnd);
      slices.push({ filter: `WHERE ${ROW_NUMBER} >= ${start} AND ${ROW_NUMBER} < ${end}`, end });
      start = end;
    }
  }
  return slices;
}

async function* payloadsIn(
  result: DuckDBResult,
  payloadOf: ReturnType<typeof objectSpeller>,
  explain: (error: unknown) => never,
): AsyncGenerator<string[]> {
  for (;;) {
    const chunk = await result.fetchChunk().catch(explain);
    if (!chunk?.rowCount) return;
    const vectors = Array.from({ length: chunk.columnCount }, (_, at) => chunk.getColumnVector(at));
    const { rowCount } = chunk;
    for (let row = 0; row < rowCount;) {
      const payloads: string[] = [];
      for (let chars = 0; row < rowCount && chars < BATCH_CHARS; row++) {
        const payload = payloadOf(vectors.map((vector) => vector.getItem(row)));
        payloads.push(payload);
        chars += payload.length;
      }
      yield payloads;
    }
    // The garbage collector does not see a chunk's size, and would free it late.
    chunk.reset();
  }
}
