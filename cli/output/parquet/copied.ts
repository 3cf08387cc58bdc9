import { join } from 'node:path';
import { blobValue, type DuckDBValue } from '@duckdb/node-api';
import { fileLiteral, scanOf } from '../../input/parquet/engine.js';
import type { FileRecord } from '../../input/record.js';
import type { Source } from '../../input/source.js';
import { columnAt, copyTo, identifiers, type Job, type Rows } from './statement.js';

/** Each file in a statement holds buffers for each of its columns, so many files are joined in stages. */
const MAX_FILES_AT_ONCE = 32;
const MAX_COLUMNS_AT_ONCE = 1000;

/** Which rows of each Parquet input are to be written, at a bit a row. */
export class ChosenRows {
  private readonly masks = new Map<Source, Uint8Array>();

  add({ source, line }: FileRecord): void {
    if (!source.parquet) return;
    const mask = this.maskOf(source);
    const byte = Math.floor(line / 8);
    mask[byte] = (mask[byte] ?? 0) | (0x80 >> (line % 8));
  }

  /** Bit N, counted from the left, stands for row N. */
  maskOf(source: Source): Uint8Array {
    const mask = this.masks.get(source) ?? new Uint8Array(Math.floor((source.parquet?.rows ?? 0) / 8) + 1);
    this.masks.set(source, mask);
    return mask;
  }
}

interface Column {
  /** Its name in the records. */
  field: string;
  /** Its name in the file. */
  name: string;
  type: string;
}

function columnsOf({ columns = [], parquet, partition = [] }: Source): Column[] {
  const own = (parquet?.columns ?? []).map((column, at) => ({ ...column, field: columns[at] ?? column.name }));
  return [...own, ...partition.map(({ name }) => ({ field: name, name, type: 'VARCHAR' }))];
}

/** Each column of the inputs by its field, as the first file that has it declares it. */
function allColumns(sources: Source[]): Map<string, Column> {
  const all = new Map<string, Column>();
  for (const column of sources.flatMap(columnsOf)) if (!all.has(column.field)) all.set(column.field, column);
  return all;
}

export function areCopyable(sources: Source[]): boolean {
  const all = allColumns(sources);
  const agrees = (source: Source) => columnsOf(source).every(({ field, type }) => all.get(field)?.type === type);
  return sources.length > 0 && sources.every((source) => source.parquet !== undefined && agrees(source));
}

/** The chosen rows, straight from their files. Nothing is joined or sorted, so they stream in their order. */
export async function copiedRows(job: Job, sources: Source[], chosen: ChosenRows): Promise<Rows> {
  const columns = [...allColumns(sources).values()];
  const places = new Map(columns.map(({ field }, place) => [field, place]));
  const list = identifiers(columns.map(({ name }) => name)).map((name, at) => `kept.${columnAt(at)} AS ${name}`);
  const named = (rows: Rows) => ({ ...rows, sql: `SELECT ${list.join(', ')} FROM (${rows.sql}) AS kept` });
  const atOnce = Math.min(Math.ceil(MAX_COLUMNS_AT_ONCE / columns.length), MAX_FILES_AT_ONCE);
  if (sources.length <= atOnce) return named(unionOf(sources, places, chosen));

  const parts: string[] = [];
  for (let first = 0; first < sources.length; first += atOnce) {
    const part = join(job.folder, `part-${first}.parquet`);
    await copyTo(part, unionOf(sources.slice(first, first + atOnce), places, chosen), job);
    parts.push(fileLiteral(part));
  }
  const sql = `FROM read_parquet([${parts.join(', ')}], union_by_name = true, hive_partitioning = false)`;
  return named({ sql, columnCount: columns.length });
}

function unionOf(sources: Source[], places: Map<string, number>, chosen: ChosenRows): Rows {
  const values: DuckDBValue[] = [];
  const parameter = (value: DuckDBValue) => `$${values.push(value)}`;
  const aliasOf = (field: string) => columnAt(places.get(field) ?? -1);
  const selects = sources.map((source) => {
    const own = (source.columns ?? []).map(aliasOf).join(', ');
    const added = (source.partition ?? []).map(
      ({ name, value }) => `, ${parameter(value)}::VARCHAR AS ${aliasOf(name)}`,
    );
    const numbered = `SELECT *, row_number() OVER () AS n FROM ${scanOf(source.parquet?.file ?? '')} AS file(${own})`;
    const mask = parameter(blobValue(chosen.maskOf(source)));
    return `SELECT ${own}${added.join('')} FROM (${numbered}) WHERE get_bit(${mask}::BLOB::BIT, n::INTEGER) = 1`;
  });
  return { sql: selects.join(' UNION ALL BY NAME '), values, columnCount: places.size };
}
