// Finds the members and elements of JSON without parsing it. That keeps each record as it was written, and takes no
// memory, where a parser would take twenty times the message's size.
import { BYTES, isSpace } from '../json-array.js';
import { Undecodable } from './limits.js';

const BYTE_ORDER_MARK = Buffer.from('\uFEFF');

const broken = () => new Undecodable('the message is not valid JSON');

export function withoutByteOrderMark(json: Buffer): Buffer {
  return json[0] === 0xef && json.subarray(0, 3).equals(BYTE_ORDER_MARK) ? json.subarray(3) : json;
}

/** The first position from `start` that is not white space, or else the length. */
export function skipSpace(json: Buffer, start = 0): number {
  let at = start;
  while (at < json.length && isSpace(json[at] as number)) at++;
  return at;
}

/** Whether the bytes are a single value, as far as their brackets and quotes show. */
export const isOneValue = (json: Buffer): boolean => skipSpace(json, endOfValue(json, skipSpace(json))) === json.length;

/** About how many values the JSON holds: each follows a comma or an opening bracket. */
export function countValues(json: Buffer): number {
  let count = 0;
  for (let at = 0; at < json.length; at++) {
    const byte = json[at];
    if (byte === BYTES.quote) at = closingQuote(json, at);
    else if (byte === BYTES.comma || byte === BYTES.openObject || byte === BYTES.openArray) count++;
  }
  return count;
}

/** The position after the value that begins at `start`; past the length if it never ends. */
function endOfValue(json: Buffer, start: number): number {
  let depth = 0;
  for (let at = start; at < json.length; at++) {
    const byte = json[at] as number;
    if (byte === BYTES.quote) {
      at = closingQuote(json, at);
      if (depth === 0) return at + 1;
    } else if (byte === BYTES.openObject || byte === BYTES.openArray) {
      depth++;
    } else if (byte === BYTES.closeObject || byte === BYTES.closeArray) {
      if (depth === 0) return at;
      if (--depth === 0) return at + 1;
    } else if (depth === 0 && (byte === BYTES.comma || isSpace(byte))) {
      return at;
    }
  }
  return depth === 0 ? json.length : json.length + 1;
}

function closingQuote(json: Buffer, opening: number): number {
  let at = opening + 1;
  while (at < json.length && json[at] !== BYTES.quote) at += json[at] === BYTES.backslash ? 2 : 1;
  return Math.min(at, json.length);
}

/** The position of the next item of an object or array, or of its closing bracket, after an item that ends at `end`. */
function nextItem(json: Buffer, start: number, end: number, closing: number): number {
  const after = skipSpace(json, end);
  if (end === start || (json[after] !== BYTES.comma && json[after] !== closing)) throw broken();
  return json[after] === closing ? after : skipSpace(json, after + 1);
}

function checkEndsAt(json: Buffer, closingAt: number): void {
  if (skipSpace(json, closingAt + 1) !== json.length) throw broken();
}

/** `array` begins with its bracket. */
export function* elementsOf(array: Buffer): Iterable<Buffer> {
  let at = skipSpace(array, 1);
  while (array[at] !== BYTES.closeArray) {
    const end = endOfValue(array, at);
    const next = nextItem(array, at, end, BYTES.closeArray);
    yield array.subarray(at, end);
    at = next;
  }
  checkEndsAt(array, at);
}

/** The members with a wanted name. `object` begins with its brace. */
export function* membersOf(
  object: Buffer,
  isWanted: (name: string) => boolean,
): Iterable<{ name: string; value: Buffer }> {
  let at = skipSpace(object, 1);
  while (object[at] !== BYTES.closeObject) {
    const nameEnd = closingQuote(object, at);
    const colon = skipSpace(object, nameEnd + 1);
    if (object[at] !== BYTES.quote || object[colon] !== BYTES.colon) throw broken();
    const written = object.toString('utf8', at + 1, nameEnd);
    const name = written.includes('\\') ? stringIn(object.subarray(at, nameEnd + 1)) : written;
    const start = skipSpace(object, colon + 1);
    const end = endOfValue(object, start);
    at = nextItem(object, start, end, BYTES.closeObject);
    if (isWanted(name)) yield { name, value: object.subarray(start, end) };
  }
  checkEndsAt(object, at);
}

/** `json` is a string, with its quotes. */
export function stringIn(json: Buffer): string {
  try {
    return JSON.parse(json.toString()) as string;
  } catch {
    throw broken();
  }
}
