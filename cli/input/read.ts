import { UsageError } from '../../shared/errors.js';
import { note } from '../terminal/progress.js';
import { asUtf8 } from './encoding.js';
import { formatNamed } from './formats.js';
import { checkInput, inputName, openInput, STANDARD_STREAM, type Input } from './open.js';
import { readJson, startOf } from './json/read.js';
import type { Reading, ReadOptions } from './reading.js';
import type { FileRecord, Source } from './record.js';

export { fieldsOf, type Fields } from './fields.js';
export type { ReadOptions };

/** Files that people hand over by mistake, by their first bytes. */
const FOREIGN: [magic: string, advice: string][] = [
  ['PK\x03\x04', 'a zip archive or a spreadsheet. Unpack it, or save it as CSV'],
  ['\xd0\xcf\x11\xe0', 'an Office document. Save it as CSV'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd. Unpack it first'],
  ['\xfd7zX', 'compressed with xz. Unpack it first'],
  ['BZh9', 'compressed with bzip2. Unpack it first'],
  ['Obj\x01', 'an Avro file. Export it as Parquet or JSON Lines'],
  ['%PDF', 'a PDF. Export the data as CSV'],
];

/** The records of each input in turn, some at a time. `-` is standard input. */
export async function* readRecords(paths: string[], options: ReadOptions): AsyncGenerator<FileRecord[]> {
  if (paths.filter((path) => path === STANDARD_STREAM).length > 1) {
    throw new UsageError('standard input (-) can be read only once');
  }
  const sizes: (number | undefined)[] = [];
  for (const path of paths) sizes.push(await checkInput(path));
  const { progress } = options;
  if (!sizes.includes(undefined)) progress?.expect(sizes.reduce((sum: number, size = 0) => sum + size, 0));

  const columns = new Set<string>();
  const announce = async (source: Source) => {
    for (const column of source.columns ?? []) columns.add(column);
    await options.onSource?.(source);
  };
  const common = { options: { ...options, note: options.note ?? note }, announce };
  for (const [index, path] of paths.entries()) {
    const input = await openInput(path, (bytes) => progress?.advance(bytes));
    try {
      const reading = { ...common, path, name: inputName(path), earlier: [...columns] };
      for await (const records of await readerFor(reading, input, sizes[index])) {
        progress?.count(records.length);
        if (records.length > 0) yield records;
      }
    } finally {
      input.close();
      progress?.clear();
    }
  }
}

/** Goes by the flag, then by what the content makes certain, then by the name, then by the first character. */
async function readerFor(reading: Reading, input: Input, size?: number): Promise<AsyncIterable<FileRecord[]>> {
  const { name, path, options } = reading;
  const magic = (await input.bytes.peek(({ length }) => length >= 5)).toString('latin1', 0, 5);
  const named = options.format ?? formatNamed(path);
  // A CSV may have a column called PAR1, but no control character follows it.
  if (named === 'parquet' || (magic.startsWith('PAR1') && magic.charCodeAt(4) === 0x15)) {
    const { readParquet } = await import('./parquet/read.js');
    return withDates(reading, readParquet(reading, input.bytes, input.zipped ? undefined : size));
  }
  const foreign = FOREIGN.find(([start]) => magic.startsWith(start));
  if (foreign) throw new UsageError(`${name} is ${foreign[1]}.`);

  const text = await asUtf8(name, input.bytes, options.encoding);
  const start = await startOf(text.bytes);
  const looksJson = /^(\{\s*["}]|\[\s*[{\]])/.test(start);
  const isCsv =
    named === undefined
      ? !(looksJson || start === '' || start.startsWith('{') || /^\{".*\}\s*$/m.test(start))
      : (named === 'csv' || named === 'tsv') && (options.format !== undefined || !looksJson);
  if (!isCsv) return withDates(reading, readJson(reading, text.bytes, named === 'jsonl'));
  const { readCsv } = await import('./csv/read.js');
  return readCsv(reading, text, named === 'tsv');
}

async function withDates(reading: Reading, chunks: AsyncIterable<FileRecord[]>): Promise<AsyncIterable<FileRecord[]>> {
  const { fields, timeFormat } = reading.options;
  if (fields.times.length === 0 || timeFormat !== undefined) return chunks;
  return (await import('./spelling/respell-json.js')).withStandardDates(reading, chunks);
}
