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

/** Each item of the object or array that `json` is, where `endOfItem` finds the end of one. */
function* itemsOf(json: Buffer, closing: number, endOfItem: (json: Buffer, start: number) => number) {
  let at = skipSpace(json, 1);
  while (json[at] !== closing) {
    const end = endOfItem(json, at);
    if (end === at || end >= json.length) throw broken();
    yield json.subarray(at, end);
    at = skipSpace(json, end);
    if (json[at] === BYTES.comma) at = skipSpace(json, at + 1);
    else if (json[at] !== closing) throw broken();
  }
  if (skipSpace(json, at + 1) !== json.length) throw broken();
}

/** `array` begins with its bracket. */
export const elementsOf = (array: Buffer): Iterable<Buffer> => itemsOf(array, BYTES.closeArray, endOfValue);

/** `object` begins with its brace. */
export function* membersOf(object: Buffer): Iterable<{ name: string; value: Buffer }> {
  for (const member of itemsOf(object, BYTES.closeObject, (json, at) => endOfValue(json, startOfValue(json, at)))) {
    const name = stringIn(member.subarray(0, closingQuote(member, 0) + 1));
    yield { name, value: member.subarray(startOfValue(member, 0)) };
  }
}

/** Skips a member's name and colon. */
function startOfValue(json: Buffer, start: number): number {
  const colon = skipSpace(json, closingQuote(json, start) + 1);
  if (json[start] !== BYTES.quote || json[colon] !== BYTES.colon) throw broken();
  return skipSpace(json, colon + 1);
}

/** `json` is a string, with its quotes. */
export function stringIn(json: Buffer): string {
  try {
    return JSON.parse(json.toString()) as string;
  } catch {
    throw broken();
  }
}
