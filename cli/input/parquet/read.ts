import { realpath, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { DuckDBTypeId, type DuckDBConnection } from '@duckdb/node-api';
import { UsageError } from '../../../shared/errors.js';
import { quoted } from '../../../shared/text.js';
import { columnNames } from '../fields.js';
import type { Bytes } from '../open.js';
import { objectSpeller } from './json.js';
import { causeOf, fileLiteral, openWorkspace, scanOf } from './workspace.js';
import type { Reading } from '../reading.js';
import type { FileRecord, Source } from '../record.js';
import { temporaryFolder } from '../../temporary.js';

const MAX_DECIMAL_DIGITS = 38;

/** `size` is set where the input is a plain file. Anything else is copied to one, as Parquet is read from its end. */
export async function* readParquet(reading: Reading, bytes: Bytes, size?: number): AsyncGenerator<FileRecord[]> {
  const { path, name, options } = reading;
  const file = size === undefined ? join(temporaryFolder(), 'input.parquet') : await realpath(path);
  if (size === undefined) await writeFile(file, bytes);
  const explain = (error: unknown): never => {
    throw new UsageError(`cannot read ${name} as Parquet: ${causeOf(error)}`);
  };
  const workspace = await openWorkspace();
  try {
    const { connection } = workspace;
    const total = await checkedRowCount(connection, file).catch(explain);
    const result = await connection.stream(`SELECT * FROM ${scanOf(file)}`).catch(explain);
    const [names, types] = [result.columnNames(), result.columnTypes()];
    const nested = names.filter((_, at) => isNested(types[at]?.typeId, types[at]?.alias));
    const columns = columnNames(name, names, options.fields, reading.earlier, nested);
    const typed = names.map((name, at) => ({ name, type: types[at]?.alias ?? String(types[at]) }));
    const source: Source = { path, format: 'parquet', columns, parquet: { file, columns: typed } };
    await reading.announce(source);

    const payloadOf = objectSpeller(columns, types);
    const bytesPerRow = size === undefined ? 0 : (size - bytes.head.length) / total;
    for (let line = 0; line < total;) {
      const rows = (await result.fetchChunk().catch(explain))?.getRows() ?? [];
      // A stream that fails ends as if it were complete.
      if (rows.length === 0) explain(`it is damaged after row ${line} of ${total}`);
      options.progress?.advance(rows.length * bytesPerRow);
      yield rows.map((row) => ({ source, line: ++line, payload: payloadOf(row) }));
    }
  } finally {
    workspace.close();
  }
}

const { STRUCT, MAP, LIST, ARRAY } = DuckDBTypeId;
const isNested = (id?: DuckDBTypeId, alias?: string) =>
  alias === 'JSON' || id === STRUCT || id === MAP || id === LIST || id === ARRAY;

async function checkedRowCount(connection: DuckDBConnection, file: string): Promise<number> {
  const first = async (sql: string) => (await connection.runAndReadAll(sql)).getRows()[0]?.[0];
  // DuckDB would read such a column as doubles.
  const wide = await first(
    `SELECT name FROM parquet_schema(${fileLiteral(file)}) WHERE precision > ${MAX_DECIMAL_DIGITS}`,
  );
  if (typeof wide === 'string') {
    throw new Error(
      `column ${quoted(wide)} has over ${MAX_DECIMAL_DIGITS} digits and would be rounded. Export it as text.`,
    );
  }
  return Number(await first(`SELECT num_rows FROM parquet_file_metadata(${fileLiteral(file)})`));
}
