import { UsageError } from '../../../shared/errors.js';
import { MAX_RECORD_BYTES, parseJson, Unreadable } from '../../../shared/records/json.js';
import { quoted } from '../../../shared/text.js';
import type { Bytes } from '../open.js';
import type { Reading } from '../reading.js';
import { hasFields, isLoneRow } from './lone-row.js';
import { JsonWalker, type Found } from './walker.js';

const START_BYTES = 16_384;
const OPEN_OBJECT = 0x7b;
const THE_DOCUMENT = '.';

/** Where the records are: one on each line, at the top (in an array or one after another), or in a nested array. */
export type Shape = 'lines' | 'top' | { path: string; guessed?: boolean };

/** The first text after any white space: two characters of it at least, if there are that many. */
export async function startOf(bytes: Bytes): Promise<string> {
  const start = (head: Buffer) => head.toString('latin1', 0, START_BYTES).trimStart();
  return start(await bytes.peek((head) => /^.\s*\S/s.test(start(head)) || head.length >= START_BYTES));
}

/** An object that begins a line where a document would need a comma first, so the first line may be broken. */
const OBJECT_PER_LINE = /^(?:\{|.*[^\s,[:])[ \t\r]*\n\s*\{|\n\{.*\}[ \t\r]*\n\{/;
/** Records on lines of their own, and then an array of objects that goes on over several lines. */
const RECORDS_THEN_ARRAY = /^(?:\{.*\}[ \t\r]*\n\s*)+\[(?:[ \t\r]*\n\s*\{|\s*\{(?:.*\},)?[ \t\r]*\n)/;

/** `byLine` is set where the file's name says JSON Lines. */
export async function shapeOf(reading: Reading, bytes: Bytes, byLine: boolean): Promise<Shape> {
  const { records, format } = reading.options;
  if (format === 'jsonl' && (records ?? THE_DOCUMENT) === THE_DOCUMENT) return 'lines';
  const start = await startOf(bytes);
  if (records === undefined && RECORDS_THEN_ARRAY.test(start)) return 'top';
  if (records === undefined && OBJECT_PER_LINE.test(start) && !(await spansLines(bytes, reading))) return 'lines';
  if (start.startsWith('[')) return byLine && !/^\[\s*[{\]]/.test(start) ? 'lines' : 'top';
  if (start === '') return byLine || bytes.ended ? 'lines' : 'top';
  if (records !== undefined && records !== THE_DOCUMENT) return { path: records };
  if (!start.startsWith('{')) {
    if (byLine || /^\{.*\}\s*$/m.test(start)) return 'lines';
    throw new UsageError(`${reading.name} does not begin as JSON does, but with ${quoted(start, 20)}. See --format.`);
  }
  const nested = byLine || records !== undefined ? undefined : await nestedArray(reading, bytes);
  const isIndented = /^\{[ \t]*[\r\n]\s*"/.test(start);
  return nested ?? (isIndented || (await spansLines(bytes, reading)) ? 'top' : 'lines');
}

/** Whether the first object goes on over several lines. One that never closes is a broken first line instead. */
async function spansLines(bytes: Bytes, { options }: Reading): Promise<boolean> {
  const start = await startOf(bytes);
  if (!start.startsWith('{') || isJson(start.split('\n', 1).join())) return false;
  const limit = options.maxRecordBytes ?? MAX_RECORD_BYTES;
  const walker = new JsonWalker(true);
  let walked = 0;
  let object: Buffer | undefined;
  const isByLine = (head: Buffer) => OBJECT_PER_LINE.test(head.toString('latin1', 0, START_BYTES).trimStart());
  const head = await bytes.peek((head) => {
    object ??= walker.push(head.subarray(walked)).find((found) => found.kind === 'object')?.bytes;
    walked = head.length;
    return object !== undefined || isByLine(head) || walked > limit;
  });
  if (object) return object.includes('\n') && isJson(object.toString());
  return walked > limit && !isByLine(head) && /[,[]\s*\n/.test(head.toString('latin1', 0, START_BYTES));
}

const isJson = (text: string) => !(parseJson(text) instanceof Unreadable);

export const isObjectElement = (found: Found): boolean => found.kind === 'element' && found.bytes[0] === OPEN_OBJECT;

/** Finds the array of records in a file that is one object wrapped around it. */
async function nestedArray(reading: Reading, bytes: Bytes): Promise<Shape | undefined> {
  const { name, options } = reading;
  const walker = new JsonWalker(true);
  /** The first object of each array of objects, by the array's path. */
  const arrays = new Map<string, Buffer>();
  let walked = 0;
  let document: Buffer | undefined;
  let hasMore = false;
  const isRecord = () => document !== undefined && (arrays.size === 0 || hasFields(document, options.fields.required));
  const head = await bytes.peek((head) => {
    for (const found of walker.push(head.subarray(walked))) {
      if (document) hasMore = true;
      else if (found.kind === 'object') document = found.bytes;
      else if (found.kind === 'element' && isObjectElement(found) && !arrays.has(found.path)) {
        arrays.set(found.path, found.bytes);
      }
    }
    walked = head.length;
    return hasMore || isRecord() || walked > MAX_RECORD_BYTES;
  });
  if (hasMore || isRecord() || (document && walker.end())) return undefined;
  if (/"type"\s*:\s*"FeatureCollection"/.test(head.toString('latin1'))) return { path: 'features' };
  if (document && (await isLoneRow(reading, document, arrays))) return undefined;
  const [path, ...others] = arrays.keys();
  if (others.length > 0) throw severalArrays(name, [...arrays.keys()]);
  if (path === undefined) return undefined;
  options.note(`${name}: reading the records in ${quoted(path)}. To take the document as one record, pass --records .`);
  return { path, guessed: true };
}

export const listed = (paths: Iterable<string>): string => [...paths].map((path) => quoted(path)).join(', ');

export const severalArrays = (name: string, paths: string[]): UsageError =>
  new UsageError(
    `${name} has several arrays of objects: ${listed(paths)}. Name the records' one with --records, ` +
      'or take the document as one record with --records .',
  );
