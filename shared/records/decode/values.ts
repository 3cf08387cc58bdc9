// What Avro and Protobuf share: how values are written as JSON, and how data that does not fit is reported.
import { isUtf8 } from 'node:buffer';
import { quoted } from '../../text.js';
import { magnitudeOf, parseDecimal, scaled } from '../decimal.js';
import {
  ExactNumber,
  isObject,
  isScalar,
  MAX_NESTING,
  parseJson,
  textOf,
  Unreadable,
  type Json,
  type JsonObject,
} from '../json.js';
import { inRange } from '../standard-time.js';
import { floorDivide, formatTime } from '../time.js';
import { countValues } from './json-bytes.js';
import { MAX_DECODED_BYTES, MAX_DECODED_VALUES, tooLargeDecoded, tooManyValues, Undecodable } from './limits.js';

/** Data that does not fit its schema. `problem` says what is wrong with a value, and never holds the value. */
export class Misfit extends Undecodable {
  constructor(
    readonly problem: string,
    readonly path: string[] = [],
  ) {
    super(`the message does not fit its schema: ${path.length > 0 ? quoted(path.join('.')) : 'it'} ${problem}`);
  }
}

/** Reads a field, and names it if it does not fit. */
export function inField<T>(name: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof Misfit ? new Misfit(error.problem, [name, ...error.path]) : error;
  }
}

/** Bounds what one message decodes to. A byte can stand for a long field name, or for any number of nulls. */
export class Budget {
  private values = 0;
  private characters = 0;

  /** Counts one value, and the length of a name or text that goes with it. */
  spend(characters = 0): void {
    if (++this.values > MAX_DECODED_VALUES) throw tooManyValues();
    this.characters += characters;
    if (this.characters > MAX_DECODED_BYTES) throw tooLargeDecoded('decodes');
  }

  member(name: string, value: Json): [string, Json] {
    this.spend(name.length + lengthOf(value));
    return [name, value];
  }

  element(value: Json): Json {
    this.spend(lengthOf(value));
    return value;
  }
}

/** The members and elements of a value have been counted already. */
function lengthOf(value: Json): number {
  if (value instanceof ExactNumber) return value.text.length;
  return typeof value === 'string' ? value.length : 0;
}

/** The depth inside a value at `depth`. A schema may refer to itself, and the stack is not endless. */
export function deeper(depth: number): number {
  if (depth >= MAX_NESTING) throw new Undecodable(`the message is nested more than ${MAX_NESTING} deep`);
  return depth + 1;
}

export function parseJsonEncoded(data: Buffer): Json {
  // Parsing comes before the budget, and millions of values would take most of a gigabyte.
  if (countValues(data) > MAX_DECODED_VALUES) throw tooManyValues();
  const value = parseJson(utf8Text(data));
  if (value instanceof Unreadable) throw new Undecodable(value.cause);
  return value;
}

export function utf8Text(bytes: Buffer): string {
  if (!isUtf8(bytes)) throw new Misfit('is not UTF-8');
  return bytes.toString();
}

export function textIn(value: Json | undefined): string {
  if (typeof value !== 'string' || !value.isWellFormed()) throw new Misfit('is not a string');
  return value;
}

export function objectIn(value: Json): JsonObject {
  if (!isObject(value)) throw new Misfit('is not an object');
  return value;
}

export const isNumber = (value: Json): boolean => typeof value === 'number' || value instanceof ExactNumber;

export function wholeNumberIn(value: Json | undefined): bigint {
  const decimal = isScalar(value) ? parseDecimal(textOf(value)) : undefined;
  if (!decimal || decimal.exponent < 0n || magnitudeOf(decimal) > 20n) throw new Misfit('is not a whole number');
  return scaled(decimal, 0);
}

/** Also takes a number in a string, which is how both encodings write NaN and the infinities. */
export function floatIn(value: Json, bits: 32 | 64): number {
  const text = isScalar(value) ? textOf(value) : '';
  if (/^(NaN|-?Infinity)$/.test(text)) return Number(text);
  const number = bits === 32 ? Math.fround(Number(text)) : Number(text);
  if (!parseDecimal(text) || !Number.isFinite(number)) throw new Misfit(`is not a float of ${bits} bits`);
  return bits === 32 ? shortestFloat(number) : number;
}

export function withinBits(value: bigint, bits: number, isSigned = true): bigint {
  if ((isSigned ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value)) === value) return value;
  throw new Misfit(`is outside the range of ${bits} bits`);
}

export function integerJson(value: bigint): Json {
  return Number.isSafeInteger(Number(value)) ? Number(value) : new ExactNumber(String(value));
}

/** The number that the sender meant: a 32-bit 0.1 is otherwise 0.10000000149011612. */
export function shortestFloat(value: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return value;
}

/** A map's entries come in any order, so they are sorted. */
export function mapJson(entries: [string, Json][]): JsonObject {
  return Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0)));
}

export const NANOS_PER_SECOND = 1_000_000_000n;

/** `2026-03-02T09:00:00.000000000`, or undefined outside the years 1 to 9999. */
export function clockText(nanos: bigint): string | undefined {
  const micros = inRange(floorDivide(nanos, 1000n));
  if (micros === undefined) return undefined;
  return formatTime(micros).slice(0, -1) + String(nanos - micros * 1000n).padStart(3, '0');
}
