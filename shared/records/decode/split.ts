// A JSON message holds one value, an array of them, or JSON Lines.
import { ArraySplitter, BYTES } from '../json-array.js';
import { MAX_RECORD_BYTES, parseJson, Unreadable } from '../json.js';
import { isOneValue, skipSpace, withoutByteOrderMark } from './json-bytes.js';
import { collectRecords } from './limits.js';

/** An array is split this much at a time, so that one with too many elements is given up early. */
const CHUNK_BYTES = 64 * 1024;

/** Finds the values' bytes without parsing them. */
export function splitJson(data: Buffer): Buffer[] {
  const body = withoutByteOrderMark(data);
  return splitArray(body) ?? splitLines(body) ?? [data];
}

function splitArray(body: Buffer): Buffer[] | undefined {
  const start = skipSpace(body);
  if (body[start] !== BYTES.openArray) return undefined;
  const splitter = new ArraySplitter();
  const elements = collectRecords(arrayElements(body.subarray(start + 1), splitter));
  // An array that was cut short still gives the records before the cut.
  if (!splitter.rest) return elements.slice(0, -1).some(isRecord) ? elements : undefined;
  const end = splitter.rest.byteOffset - body.byteOffset;
  return skipSpace(body, end) === body.length ? elements : undefined;
}

/** `rest` follows the opening bracket. An array that was cut short ends with whatever stood before the cut. */
function* arrayElements(rest: Buffer, splitter: ArraySplitter): Iterable<Buffer> {
  for (let at = 0; at < rest.length && !splitter.rest; at += CHUNK_BYTES) {
    for (const { bytes } of splitter.push(rest.subarray(at, at + CHUNK_BYTES))) yield bytes;
  }
  if (!splitter.rest) yield splitter.end()?.bytes ?? Buffer.alloc(0);
}

function splitLines(body: Buffer): Buffer[] | undefined {
  const [, secondLine] = linesOf(body);
  if (!secondLine || (isOneValue(body) && isJson(body))) return undefined;
  const lines = collectRecords(linesOf(body));
  // The inner lines of a broken, pretty-printed object are not records, even if one of them is an object.
  return lines.some(isRecord) || lines.every(isJson) ? lines : undefined;
}

/** Leaves out blank lines. */
function* linesOf(body: Buffer): Iterable<Buffer> {
  for (let first = skipSpace(body); first < body.length;) {
    const start = body.lastIndexOf(BYTES.newline, first) + 1;
    const found = body.indexOf(BYTES.newline, first);
    const end = found === -1 ? body.length : found;
    yield body.subarray(start, body[end - 1] === BYTES.carriageReturn ? end - 1 : end);
    first = skipSpace(body, end);
  }
}

const isRecord = (bytes: Buffer) => bytes[0] === BYTES.openObject && isJson(bytes);

/** What is too large for a record is not parsed, as that could take gigabytes. */
function isJson(bytes: Buffer): boolean {
  if (bytes.length > MAX_RECORD_BYTES) return isOneValue(bytes);
  const value = parseJson(bytes.toString());
  return !(value instanceof Unreadable) || value.cause.startsWith('the record is nested');
}
