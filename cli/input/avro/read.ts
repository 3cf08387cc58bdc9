import { messageOf, UsageError } from '../../../shared/errors.js';
import { readAvro as readValue } from '../../../shared/records/decode/avro/binary.js';
import { parseAvroSchema, type AvroType } from '../../../shared/records/decode/avro/types.js';
import { Cursor } from '../../../shared/records/decode/cursor.js';
import { Misfit } from '../../../shared/records/decode/values.js';
import { isObject, stringify, type Json } from '../../../shared/records/json.js';
import { columnNames, ownColumnNames } from '../fields.js';
import type { Bytes } from '../open.js';
import { BATCH_CHARS, type Reading } from '../reading.js';
import type { FileRecord } from '../record.js';
import type { Source } from '../source.js';
import { codecNamed } from './codecs.js';
import { blocksOf, readHeader, type Header } from './container.js';

/** Reads an Avro container file. A row gives the same record as it would in a message. */
export async function* readAvro(reading: Reading, bytes: Bytes): AsyncGenerator<FileRecord[]> {
  const { path, name, options } = reading;
  let line = 0;
  const explained = (error: unknown) => {
    if (error instanceof UsageError) return error;
    const cause = error instanceof Misfit ? `it is damaged: a value ${error.problem}` : messageOf(error);
    return new UsageError(`cannot read ${name} as Avro${line > 0 ? ` after row ${line}` : ''}: ${cause}`);
  };
  const { header, type } = await readStart(bytes).catch((error: unknown) => {
    throw explained(error);
  });

  const source: Source = { path, format: 'avro' };
  const names = type.kind === 'record' ? type.fields.map((field) => field.name) : undefined;
  if (names) {
    // Any field may have others inside it, since a string may hold JSON.
    source.columns = columnNames(name, names, options.fields, reading.earlier, names);
    source.ownColumns = ownColumnNames(name, names, options.fields, names);
  }
  await reading.announce(source);

  try {
    for await (const payloads of payloadsIn(bytes, header, type, speller(names, source.columns))) {
      yield payloads.map((payload) => ({ source, line: ++line, payload }));
    }
  } catch (error) {
    throw explained(error);
  }
}

async function readStart(bytes: Bytes): Promise<{ header: Header; type: AvroType }> {
  const header = await readHeader(bytes);
  return { header, type: parseAvroSchema(header.schema) };
}

/** Writes a row as JSON text, with its fields called as `columns` are. */
function speller(names: string[] = [], columns: string[] = []): (row: Json) => string {
  if (names.every((name, at) => name === columns[at])) return stringify;
  const members = names.map((name, at) => ({ name, label: JSON.stringify(columns[at]) }));
  return (row) => {
    if (!isObject(row)) return stringify(row);
    return `{${members.map(({ name, label }) => `${label}:${stringify(row[name] ?? null)}`).join(',')}}`;
  };
}

async function* payloadsIn(
  bytes: Bytes,
  header: Header,
  type: AvroType,
  spell: (row: Json) => string,
): AsyncGenerator<string[]> {
  const decompress = codecNamed(header.codec);
  for await (const block of blocksOf(bytes, header)) {
    const cursor = new Cursor(await decompress(block.bytes));
    let payloads: string[] = [];
    let chars = 0;
    for (let row = 0; row < block.count; row++) {
      if (chars >= BATCH_CHARS) {
        yield payloads;
        payloads = [];
        chars = 0;
      }
      const payload = spell(readValue(type, cursor));
      payloads.push(payload);
      chars += payload.length;
    }
    if (!cursor.isAtEnd) throw new Error('it is damaged: a block holds more than its rows');
    yield payloads;
  }
}
