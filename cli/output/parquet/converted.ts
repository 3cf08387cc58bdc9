import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { membersOf, unquoted } from '../../input/json/members.js';
import { fileLiteral } from '../../input/parquet/engine.js';
import { allColumnNames, type Source } from '../../input/source.js';
import type { SpillFile } from '../../temporary.js';
import { ColumnType } from './column-type.js';
import { columnAt, identifiers, type Job, type Rows } from './statement.js';

/** The longest line that DuckDB reads unless it is told of a longer one. */
const DEFAULT_LINE_BYTES = 16 * 2 ** 20;

/** The records' values go to a file as text, from which DuckDB streams them, cast to the types that they fit. */
export async function convertedRows({ folder }: Job, sources: Source[], payloads: SpillFile<string>): Promise<Rows> {
  const columns = new Map<string, { alias: string; type: ColumnType }>();
  const columnOf = (name: string) => {
    let column = columns.get(name);
    if (!column) {
      column = { alias: columnAt(columns.size), type: new ColumnType() };
      columns.set(name, column);
    }
    return column;
  };
  for (const name of sources.flatMap(allColumnNames)) columnOf(name);

  let lineBytes = DEFAULT_LINE_BYTES;
  const lineOf = (payload: string) => {
    let members = '';
    for (const [name, json] of membersOf(payload)) {
      const { alias, type } = columnOf(name);
      type.add(json);
      if (json !== 'null') members += `,"${alias}":${asJsonString(json)}`;
    }
    lineBytes = Math.max(lineBytes, 3 * members.length + 3);
    return `{${members.slice(1)}}\n`;
  };
  const lines = async function* () {
    for await (const some of payloads.take()) yield some.map(lineOf).join('');
  };
  const file = join(folder, 'texts.jsonl');
  await writeFile(file, lines());

  // Parquet cannot do without a column.
  if (columns.size === 0) columnOf('record');
  const names = identifiers([...columns.keys()]);
  const list = [...columns.values()].map(({ alias, type }, at) => `texts.${alias}::${type.sql} AS ${names[at]}`);
  const texts = [...columns.values()].map(({ alias }) => `${alias}: 'VARCHAR'`);
  const options = `format = 'newline_delimited', records = true, hive_partitioning = false, maximum_object_size = ${lineBytes}`;
  const scan = `read_json(${fileLiteral(file)}, ${options}, columns = {${texts.join(', ')}})`;
  return { sql: `SELECT ${list.join(', ')} FROM ${scan} AS texts`, columnCount: columns.size };
}

/** DuckDB refuses half a surrogate pair, which JSON can spell with `\u`. */
const asJsonString = (json: string) =>
  json.startsWith('"') && !json.includes('\\u') ? json : JSON.stringify(unquoted(json).toWellFormed());
