import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { quotedIdentifier, quotedString, type DuckDBConnection } from '@duckdb/node-api';
import { UsageError } from '../../shared/errors.js';
import { quoted } from '../../shared/text.js';
import type { Encoder, Writing } from './encoder.js';
import { membersOf, jsonOf, unquoted } from '../input/json/members.js';
import { ColumnType } from './parquet-types.js';
import { causeOf, openWorkspace, scanOf } from '../input/parquet/workspace.js';
import type { FileRecord, Source } from '../input/record.js';
import { SpillFile } from '../temporary.js';

/** A record, and its input's number and row. */
type Entry = [payload: string, input: number, row: number];

/**
 * Where all inputs are Parquet and agree on types, DuckDB copies the chosen rows from them, so every type is kept.
 * Other records get the types that their values fit.
 */
export class ParquetEncoder implements Encoder {
  private readonly spillFile = new SpillFile<Entry>();
  private count = 0;

  constructor(private readonly writing: Writing) {}

  write(records: FileRecord[]): Promise<void> {
    const inputs = [...this.writing.sources];
    this.count += records.length;
    return this.spillFile.put(records.map((record) => [jsonOf(record), inputs.indexOf(record.source), record.line]));
  }

  async end(): Promise<void> {
    const { name, sink } = this.writing;
    const sources = [...this.writing.sources];
    const workspace = await openWorkspace();
    try {
      const { connection, folder } = workspace;
      const file = join(folder, 'output.parquet');
      try {
        const query = areCopyable(sources) ? this.copied(connection, sources) : this.converted(connection, sources);
        const { rowsChanged } = await connection.run(`COPY (${await query}) TO ${quotedString(file)} (FORMAT parquet)`);
        if (rowsChanged !== this.count) throw new Error('an input changed while it was being read');
      } catch (error) {
        throw new UsageError(`cannot write ${name} as Parquet: ${causeOf(error)}`);
      }
      for await (const chunk of createReadStream(file, { highWaterMark: 1 << 20 })) await sink.write(chunk as Buffer);
    } finally {
      workspace.close();
    }
  }

  discard(): Promise<void> {
    return this.spillFile.discard();
  }

  private async copied(connection: DuckDBConnection, sources: Source[]): Promise<string> {
    await connection.run('CREATE TABLE chosen (place BIGINT, input INTEGER, n BIGINT)');
    const appender = await connection.createAppender('chosen');
    let place = 0n;
    for await (const entries of this.spillFile.take()) {
      for (const [, input, row] of entries) {
        appender.appendBigInt(place++);
        appender.appendInteger(input);
        appender.appendBigInt(BigInt(row));
        appender.endRow();
      }
    }
    appender.closeSync();
    const columns = typedColumns(sources);
    const numbers = [...columns.keys()];
    // Columns go by number, so that no name of the user's can clash with one of ours.
    const parts = sources.map(({ parquet, columns: own = [] }, input) => {
      const aliases = own.map((name) => `c${numbers.indexOf(name)}`).join(', ');
      const rows = `SELECT *, row_number() OVER () AS n FROM ${scanOf(parquet?.file ?? '')} AS file(${aliases})`;
      return `SELECT place, ${aliases} FROM (${rows}) JOIN chosen USING (n) WHERE input = ${input}`;
    });
    const names = identifiers([...columns.values()].map(({ name }) => name));
    const list = names.map((name, at) => `c${at} AS ${name}`).join(', ');
    return `SELECT ${list} FROM (${parts.join(' UNION ALL BY NAME ')}) AS kept ORDER BY kept.place`;
  }

  private async converted(connection: DuckDBConnection, sources: Source[]): Promise<string> {
    const types = new Map(sources.flatMap(({ columns = [] }) => columns.map((name) => [name, new ColumnType()])));
    for await (const entries of this.spillFile.read()) {
      for (const [name, json] of entries.flatMap(([payload]) => [...membersOf(payload)])) {
        if (!types.has(name)) types.set(name, new ColumnType());
        types.get(name)?.add(json);
      }
    }
    // Parquet cannot do without a column.
    if (types.size === 0) types.set('record', new ColumnType());
    const names = [...types.keys()];
    await connection.run(`CREATE TABLE texts (${names.map((_, at) => `c${at} VARCHAR`).join(', ')})`);
    const appender = await connection.createAppender('texts');
    for await (const entries of this.spillFile.take()) {
      for (const [payload] of entries) {
        const members = membersOf(payload);
        for (const json of names.map((name) => members.get(name) ?? 'null')) {
          if (json === 'null') appender.appendNull();
          else appender.appendVarchar(unquoted(json));
        }
        appender.endRow();
      }
    }
    appender.closeSync();
    const sql = [...types.values()].map((type) => type.sql);
    const list = identifiers(names).map((name, at) => `texts.c${at}::${sql[at]} AS ${name}`);
    return `SELECT ${list.join(', ')} FROM texts`;
  }
}

/** Each column of the Parquet inputs by its name in `payload`, as the first file that has it declares it. */
function typedColumns(sources: Source[]): Map<string, { name: string; type: string }> {
  const typed = new Map<string, { name: string; type: string }>();
  for (const { columns = [], parquet } of sources) {
    for (const [at, column] of parquet?.columns.entries() ?? []) {
      if (!typed.has(columns[at] as string)) typed.set(columns[at] as string, column);
    }
  }
  return typed;
}

function areCopyable(sources: Source[]): boolean {
  const typed = typedColumns(sources);
  const agrees = ({ columns = [], parquet }: Source) =>
    parquet?.columns.every(({ type }, at) => typed.get(columns[at] as string)?.type === type);
  return sources.length > 0 && sources.every(agrees);
}

/** Refuses names that DuckDB would change without saying. */
function identifiers(names: string[]): string[] {
  const folded = names.map((name) => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()));
  const twin = names.find((_, at) => folded.indexOf(folded[at] as string) < at);
  if (twin !== undefined) throw new Error(`the field ${quoted(twin)} differs from another only in case`);
  if (names.includes('')) throw new Error('a field has no name');
  return names.map(quotedIdentifier);
}
