import { UsageError } from '../../shared/errors.js';
import { note } from '../terminal/progress.js';
import { asUtf8 } from './encoding.js';
import { findInputs, type InputFile } from './find.js';
import { formatNamed, type NamedFormat } from './formats.js';
import { readJson } from './json/read.js';
import { startOf } from './json/shape.js';
import { readEnvelopes, readMessages, withMessagesHint } from './messages.js';
import { Notes } from './notes.js';
import { inputName, openInput, type Input } from './open.js';
import { Partition } from './partitions.js';
import type { Reading, ReadOptions } from './reading.js';
import type { FileRecord } from './record.js';
import type { Source } from './source.js';
import { withStandardDates } from './spelling/respell-json.js';

export { fieldsOf, type Fields } from './fields.js';
export type { ReadOptions };

type Chunks = AsyncIterable<FileRecord[]>;

/** Files that people hand over by mistake, by their first bytes. */
const FOREIGN = [
  { magic: 'PK\x03\x04', advice: 'a zip archive or a spreadsheet. Unpack it, or save it as CSV' },
  { magic: '\xd0\xcf\x11\xe0', advice: 'an Office document. Save it as CSV' },
  { magic: '\xfd7zX', advice: 'compressed with xz. Unpack it first' },
  { magic: 'BZh9', advice: 'compressed with bzip2. Unpack it first' },
  { magic: '\x04\x22\x4d\x18', advice: 'compressed with LZ4. Unpack it first' },
  { magic: 'ARROW1\0', advice: 'an Arrow file. Export it as Parquet or Avro' },
  { magic: '%PDF', advice: 'a PDF. Export the data as CSV' },
];

/** The records of each input in turn, some at a time. An input is a file, a folder, a pattern, or `-` for standard input. */
export async function* readRecords(paths: string[], options: ReadOptions): AsyncGenerator<FileRecord[]> {
  const { progress } = options;
  const show = options.note ?? note;
  const inputs = await findInputs(paths, options.outputs ?? [], show);
  if (inputs.every(({ size }) => size !== undefined)) {
    progress?.expect(inputs.reduce((sum, { size = 0 }) => sum + size, 0));
  }

  const notes = new Notes(show);
  const columns = new Set<string>();
  const announce = async (source: Source) => {
    for (const column of source.columns ?? []) columns.add(column);
    await options.onSource?.(source);
  };
  for (const file of inputs) {
    const name = inputName(file.path);
    const noted = { ...options, note: (text: string) => notes.about(name, text) };
    const reading: Reading = { path: file.path, name, options: noted, earlier: [...columns], inputs, announce };
    const input = await openInput(file.path, (bytes) => progress?.advance(bytes));
    try {
      for await (const records of await recordsIn(reading, input, file)) {
        progress?.count(records.length);
        if (records.length > 0) yield records;
      }
    } finally {
      input.close();
      progress?.clear();
    }
  }
  notes.finish();
}

async function recordsIn(reading: Reading, input: Input, file: InputFile): Promise<Chunks> {
  const { messages, stream } = reading.options;
  const read = (each: Reading) => withFolderColumns(each, input, file);
  if (!messages) return withMessagesHint(reading, await read(reading));
  if (!stream) throw new UsageError('this command does not take --messages');
  return readMessages(reading, stream, read);
}

async function withFolderColumns(reading: Reading, input: Input, file: InputFile): Promise<Chunks> {
  if (file.partition.length === 0) return readerFor(reading, input, file);
  const partition = new Partition(file.partition, reading);
  const announce = (source: Source) => {
    partition.extend(source);
    return reading.announce(source);
  };
  const options = { ...reading.options, fields: partition.fields };
  return partition.addTo(await readerFor({ ...reading, options, announce }, input, file));
}

/** Goes by the flag, then by what the content makes certain, then by the name, then by the first character. */
async function readerFor(reading: Reading, input: Input, { size }: InputFile): Promise<Chunks> {
  const { name, path, options } = reading;
  const first = (await input.bytes.peek(({ length }) => length >= 5)).toString('latin1', 0, 8);
  const named = options.format ?? formatNamed(path);
  // A CSV may have a column called PAR1, but no control character follows it.
  if (named === 'parquet' || first.startsWith('PAR1\x15')) {
    const { readParquet } = await import('./parquet/read.js');
    return withStandardDates(reading, readParquet(reading, input.bytes, input.compressed ? undefined : size));
  }
  if (named === 'avro' || first.startsWith('Obj\x01')) {
    const { readAvro } = await import('./avro/read.js');
    return withStandardDates(reading, readAvro(reading, input.bytes));
  }
  const foreign = FOREIGN.find(({ magic }) => first.startsWith(magic));
  if (foreign) throw new UsageError(`${name} is ${foreign.advice}.`);
  if (first.startsWith('ORC') && /\.orc$/i.test(path)) {
    throw new UsageError(`${name} is an ORC file. Export it as Parquet or Avro.`);
  }

  const text = await asUtf8(name, input.bytes, options.encoding);
  if (!isCsv(await startOf(text.bytes), named, options)) {
    const read = (each: Reading) => readJson(each, text.bytes, named === 'jsonl');
    const inside = options.messages || options.records !== undefined ? undefined : options.stream?.decoding.records;
    return withStandardDates(reading, inside === undefined ? read(reading) : readEnvelopes(reading, inside, read));
  }
  const { readCsv } = await import('./csv/read.js');
  return readCsv(reading, text, named === 'tsv');
}

function isCsv(start: string, named: NamedFormat | undefined, { format }: ReadOptions): boolean {
  const looksJson = /^(\{\s*["}]|\[\s*[{\]])/.test(start);
  if (named !== undefined) return (named === 'csv' || named === 'tsv') && (format !== undefined || !looksJson);
  return !(looksJson || start === '' || start.startsWith('{') || /^\{".*\}\s*$/m.test(start));
}
