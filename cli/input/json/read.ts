import { isUtf8 } from 'node:buffer';
import { UsageError } from '../../../shared/errors.js';
import { NO_ORIGIN } from '../../../shared/records/arrival.js';
import { fieldReader } from '../../../shared/records/fields.js';
import { MAX_RECORD_BYTES, parseRecord, Unreadable } from '../../../shared/records/json.js';
import { quoted } from '../../../shared/text.js';
import { NOT_UTF8 } from '../encoding.js';
import { inputName, type Bytes } from '../open.js';
import { JsonWalker, type Found } from './walker.js';
import { EXCERPT_BYTES, tooLong } from '../lines.js';
import type { FileRecord, Source } from '../record.js';
import type { Reading } from '../reading.js';
import { readJsonLines } from './read-lines.js';

/** Past this, a value with no end is a broken file and not one large record. */
const MAX_OPEN_BYTES = 8 * MAX_RECORD_BYTES;
const START_BYTES = 16_384;
const OPEN_OBJECT = 0x7b;
const THE_DOCUMENT = '.';

/** Where the records are: one on each line, at the top (in an array or one after another), or in a nested array. */
type Shape = 'lines' | 'top' | { path: string; guessed?: boolean };

/** Reads JSON in any of its shapes. `byLine` is set where the file's name says JSON Lines. */
export async function* readJson(reading: Reading, bytes: Bytes, byLine: boolean): AsyncGenerator<FileRecord[]> {
  const shape = await shapeOf(reading, bytes, byLine);
  const isArray = typeof shape === 'object' || /^\s*\[/.test(bytes.head.toString('latin1', 0, START_BYTES));
  const source: Source = { path: reading.path, format: shape !== 'lines' && isArray ? 'json' : 'jsonl' };
  await reading.announce(source);
  yield* shape === 'lines' ? readJsonLines(source, bytes) : readValues(source, bytes, shape);
}

/** The first text after any white space: two characters of it at least, if there are that many. */
export async function startOf(bytes: Bytes): Promise<string> {
  const start = (head: Buffer) => head.toString('latin1', 0, START_BYTES).trimStart();
  return start(await bytes.peek((head) => /^.\s*\S/s.test(start(head)) || head.length >= START_BYTES));
}

/** An object that begins a line where a document would need a comma first, so the first line may be broken. */
const OBJECT_PER_LINE = /^(?:\{|.*[^\s,[:])[ \t\r]*\n\s*\{|\n\{.*\}[ \t\r]*\n\{/;

async function shapeOf(reading: Reading, bytes: Bytes, byLine: boolean): Promise<Shape> {
  const { records, format } = reading.options;
  if (format === 'jsonl' && (records ?? THE_DOCUMENT) === THE_DOCUMENT) return 'lines';
  const start = await startOf(bytes);
  if (records === undefined && OBJECT_PER_LINE.test(start)) return 'lines';
  if (start.startsWith('[')) return byLine && !/^\[\s*[{\]]/.test(start) ? 'lines' : 'top';
  if (start === '') return byLine || bytes.ended ? 'lines' : 'top';
  if (records !== undefined && records !== THE_DOCUMENT) return { path: records };
  const indented = /^\{[ \t]*[\r\n]\s*"/.test(start);
  if (!start.startsWith('{')) {
    if (byLine || /^\{.*\}\s*$/m.test(start)) return 'lines';
    throw new UsageError(`${reading.name} does not begin as JSON does, but with ${quoted(start, 20)}. See --format.`);
  }
  if (byLine) return indented ? 'top' : 'lines';
  return (records === undefined && (await nestedArray(reading, bytes))) || (indented ? 'top' : 'lines');
}

/** Finds the array of records in a file that is one object wrapped around it. */
async function nestedArray({ name, options }: Reading, bytes: Bytes): Promise<Shape | undefined> {
  const walker = new JsonWalker(true);
  const paths = new Set<string>();
  let [walked, first, more] = [0, undefined as Buffer | undefined, false];
  const isRecord = () => first !== undefined && (paths.size === 0 || hasFields(first, options.fields.required));
  const head = await bytes.peek((head) => {
    for (const found of walker.push(head.subarray(walked))) {
      if (first) more = true;
      else if (found.kind === 'object') first = found.bytes;
      else if (found.kind === 'element' && found.bytes[0] === OPEN_OBJECT) paths.add(found.path);
    }
    walked = head.length;
    return more || isRecord() || walked > MAX_RECORD_BYTES;
  });
  if (more || isRecord() || (first && walker.end())) return undefined;
  if (/"type"\s*:\s*"FeatureCollection"/.test(head.toString('latin1'))) return { path: 'features' };
  const [path, ...others] = paths;
  if (others.length > 0) throw severalArrays(name, [...paths]);
  if (path === undefined) return undefined;
  options.note(`${name}: reading the records in ${quoted(path)}. To take the document as one record, pass --records .`);
  return { path, guessed: true };
}

function hasFields(object: Buffer, fields: string[]): boolean {
  const record = parseRecord(object.toString());
  if (record instanceof Unreadable || fields.length === 0) return false;
  return fields.every((field) => fieldReader(field)(record, NO_ORIGIN) !== undefined);
}

const listed = (paths: Iterable<string>) => [...paths].map((path) => quoted(path)).join(', ');

const severalArrays = (name: string, paths: string[]) =>
  new UsageError(`${name} has several arrays of objects: ${listed(paths)}. Name the records' one with --records.`);

async function* readValues(source: Source, input: Bytes, shape: Exclude<Shape, 'lines'>) {
  const name = inputName(source.path);
  const { path, guessed } = shape === 'top' ? { path: '', guessed: false } : shape;
  const walker = new JsonWalker(shape === 'top');
  const arrays = new Set<string>();
  const pick = (found: Found): FileRecord[] => {
    if (found.kind === 'array') {
      if (arrays.size < 20 || found.path === path) arrays.add(found.path);
      return [];
    }
    if (found.kind === 'object') return shape === 'top' ? [recordOf(source, found)] : [];
    if (found.kind === 'stray' || found.path === path) return [recordOf(source, found)];
    if (guessed && found.bytes[0] === OPEN_OBJECT) throw severalArrays(name, [path, found.path]);
    return [];
  };
  let [openBytes, openLine] = [0, 1];
  for await (const chunk of input) {
    const found = walker.push(chunk);
    const records = found.flatMap(pick);
    if ((shape === 'top' ? records : found).length > 0) [openBytes, openLine] = [0, walker.line];
    else if ((openBytes += chunk.length) > MAX_OPEN_BYTES) {
      const advice = 'Look for a missing quote or bracket, or name the array of records with --records.';
      throw new UsageError(`${name}: the value at or after line ${openLine} does not end. ${advice}`);
    }
    yield records;
  }
  if (shape !== 'top' && !arrays.has(path)) {
    const others = arrays.size > 0 ? `Its arrays are ${listed(arrays)}.` : 'It has no arrays.';
    throw new UsageError(`${name} has no array ${quoted(path)} for --records. ${others}`);
  }
  const open = walker.end();
  const problem =
    'the JSON from here to the end of the file never closes: it is cut short, or lacks a quote or bracket';
  if (open) yield [open.stray ? recordOf(source, open) : { ...recordOf(source, open), problem }];
}

function recordOf(source: Source, { line, bytes }: { line: number; bytes: Buffer }): FileRecord {
  if (bytes.length > MAX_RECORD_BYTES) {
    return { source, line, payload: bytes.toString('utf8', 0, EXCERPT_BYTES), problem: tooLong(bytes.length) };
  }
  if (!isUtf8(bytes)) return { source, line, payload: Uint8Array.from(bytes), problem: NOT_UTF8 };
  return { source, line, payload: bytes.toString() };
}
