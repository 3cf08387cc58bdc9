// A JSON message holds one value, an array of them, or JSON Lines.
import { ArraySplitter, BYTES } from '../json-array.js';
import { MAX_RECORD_BYTES, parseJson, Unreadable } from '../json.js';
import { isOneValue, skipSpace, withoutByteOrderMark } from './json-bytes.js';
import { countOf } from './limits.js';

/** An array is split this much at a time, so that one with too many elements is given up early. */
const CHUNK_BYTES = 64 * 1024;

/** Returns a function that goes through the values, so that none has to be held until its turn. */
export function splitJson(data: Buffer): () => Iterable<Buffer> {
  const body = withoutByteOrderMark(data);
  const start = skipSpace(body);
  if (body[start] === BYTES.openArray && isArrayOfRecords(body.subarray(start + 1))) {
    return () => arrayElements(body.subarray(start + 1), new ArraySplitter());
  }
  return isJsonLines(body) ? () => linesOf(body) : () => [data];
}

/** `rest` follows the opening bracket. An array that was cut short ends with whatever stood before the cut. */
function* arrayElements(rest: Buffer, splitter: ArraySplitter): Iterable<Buffer> {
  for (let at = 0; at < rest.length && !splitter.rest; at += CHUNK_BYTES) {
    for (const { bytes } of splitter.push(rest.subarray(at, at + CHUNK_BYTES))) yield bytes;
  }
  if (!splitter.rest) yield splitter.end()?.bytes ?? Buffer.alloc(0);
}

function isArrayOfRecords(rest: Buffer): boolean {
  const splitter = new ArraySplitter();
  const count = countOf(arrayElements(rest, splitter));
  if (splitter.rest) {
    const end = splitter.rest.byteOffset - rest.byteOffset;
    return skipSpace(rest, end) === rest.length;
  }
  // An array that was cut short still gives the records before the cut.
  let seen = 0;
  for (const element of arrayElements(rest, new ArraySplitter())) {
    if (++seen < count && isRecord(element)) return true;
  }
  return false;
}

function isJsonLines(body: Buffer): boolean {
  const [, secondLine] = linesOf(body);
  if (!secondLine || (isOneValue(body) && isJson(body))) return false;
  // Refuses millions of lines before each is parsed.
  countOf(linesOf(body));
  // The inner lines of a broken, pretty-printed object are not records, even if one of them is an object.
  let areAllJson = true;
  for (const line of linesOf(body)) {
    if (isRecord(line)) return true;
    areAllJson &&= isJson(line);
  }
  return areAllJson;
}

function* linesOf(body: Buffer): Iterable<Buffer> {
  let start = 0;
  for (let first = skipSpace(body); first < body.length; first = skipSpace(body, start)) {
    start = body.lastIndexOf(BYTES.newline, first) + 1;
    const found = body.indexOf(BYTES.newline, first);
    const end = found === -1 ? body.length : found;
    yield body.subarray(start, body[end - 1] === BYTES.carriageReturn ? end - 1 : end);
    start = end;
  }
}

const isRecord = (bytes: Buffer) => bytes[0] === BYTES.openObject && isJson(bytes);

/** What is too large for a record is not parsed, as that could take gigabytes. */
function isJson(bytes: Buffer): boolean {
  if (bytes.length > MAX_RECORD_BYTES) return isOneValue(bytes);
  const value = parseJson(bytes.toString());
  return !(value instanceof Unreadable) || value.cause.startsWith('the record is nested');
}
