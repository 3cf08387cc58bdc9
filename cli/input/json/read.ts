import { isUtf8 } from 'node:buffer';
import { UsageError } from '../../../shared/errors.js';
import { MAX_RECORD_BYTES } from '../../../shared/records/json.js';
import { quoted } from '../../../shared/text.js';
import { NOT_UTF8 } from '../encoding.js';
import { EXCERPT_BYTES, tooLong } from '../lines.js';
import { inputName, type Bytes } from '../open.js';
import type { Reading } from '../reading.js';
import type { FileRecord } from '../record.js';
import type { Source } from '../source.js';
import { readJsonLines } from './read-lines.js';
import { isObjectElement, listed, severalArrays, shapeOf, startOf, type Shape } from './shape.js';
import { JsonWalker, type Found } from './walker.js';

/** Past this, a value with no end is a broken file and not one large record. */
const MAX_OPEN_BYTES = 8 * MAX_RECORD_BYTES;
const MAX_ARRAYS_LISTED = 20;

/** Reads JSON in any of its shapes. `byLine` is set where the file's name says JSON Lines. */
export async function* readJson(reading: Reading, bytes: Bytes, byLine: boolean): AsyncGenerator<FileRecord[]> {
  const shape = await shapeOf(reading, bytes, byLine);
  const start = await startOf(bytes);
  const isArray = typeof shape === 'object' || (shape === 'top' && start.startsWith('['));
  const source: Source = { path: reading.path, format: isArray ? 'json' : 'jsonl' };
  if (start === '' && bytes.ended) source.empty = true;
  await reading.announce(source);
  const limit = reading.options.maxRecordBytes ?? MAX_RECORD_BYTES;
  yield* shape === 'lines' ? readJsonLines(source, bytes, limit) : readValues(source, bytes, shape, limit);
}

async function* readValues(source: Source, input: Bytes, shape: Exclude<Shape, 'lines'>, limit: number) {
  const name = inputName(source.path);
  const { path, guessed } = shape === 'top' ? { path: '', guessed: false } : shape;
  const walker = new JsonWalker(shape === 'top');
  const arrays = new Set<string>();
  const record = (value: { line: number; bytes: Buffer }) => recordOf(source, value, limit);
  const pick = (found: Found): FileRecord[] => {
    if (found.kind === 'array') {
      if (arrays.size < MAX_ARRAYS_LISTED || found.path === path) arrays.add(found.path);
      return [];
    }
    if (found.kind === 'object') return shape === 'top' ? [record(found)] : [];
    if (found.kind === 'stray' || found.path === path) return [record(found)];
    if (guessed && isObjectElement(found)) throw severalArrays(name, [path, found.path]);
    return [];
  };
  let openBytes = 0;
  let openLine = 1;
  for await (const chunk of input) {
    const found = walker.push(chunk);
    const records = found.flatMap(pick);
    openBytes += chunk.length;
    if ((shape === 'top' ? records : found).length > 0) {
      openBytes = 0;
      openLine = walker.line;
    } else if (openBytes > MAX_OPEN_BYTES) {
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
  if (open) yield [open.stray ? record(open) : { ...record(open), problem }];
}

function recordOf(source: Source, { line, bytes }: { line: number; bytes: Buffer }, limit: number): FileRecord {
  if (bytes.length > limit) {
    return { source, line, payload: bytes.toString('utf8', 0, EXCERPT_BYTES), problem: tooLong(bytes.length, limit) };
  }
  if (!isUtf8(bytes)) return { source, line, payload: Uint8Array.from(bytes), problem: NOT_UTF8 };
  return { source, line, payload: bytes.toString() };
}
