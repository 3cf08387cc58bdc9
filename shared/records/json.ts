import { messageOf } from '../errors.js';
import { formatDecimal, parseDecimal } from './decimal.js';

/** A JSON number that a double would round. */
export class ExactNumber {
  constructor(readonly text: string) {}
}

/** A number may be NaN or infinite, where the text had a bare `NaN` or `Infinity` as Python writes them. */
export type Scalar = string | number | boolean | ExactNumber;
export type Json = Scalar | null | Json[] | JsonObject;
export interface JsonObject {
  [field: string]: Json;
}

/** Why a record cannot be read. Not an Error: a file may hold millions, and none needs a stack. */
export class Unreadable {
  constructor(readonly cause: string) {}
}

export const MAX_RECORD_BYTES = 5 * 1024 * 1024;
export const MAX_NESTING = 100;

export const isScalar = (value: Json | undefined): value is Scalar =>
  value !== undefined && (typeof value !== 'object' || value instanceof ExactNumber);

export const isObject = (value: Json | undefined): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber);

/** A double holds any 15 digits exactly. A match inside a string only costs time. */
const MAY_ROUND = /[:,[]\s*-?\d(?:[\d.]{15}|[\d.]*[eE])/;

/** Each token that decides whether the text is inside a string, and each number. */
const NUMBER_TOKENS = /\\.|"|-?\d[\d.eE+-]*|NaN|-?Infinity/g;
const NOT_FINITE = /NaN|Infinity/;

/** Reads one record, with no rounding of its numbers. */
export function parseRecord(text: string): JsonObject | Unreadable {
  if (text.length * 3 > MAX_RECORD_BYTES && Buffer.byteLength(text) > MAX_RECORD_BYTES) {
    return tooLarge(Buffer.byteLength(text));
  }
  const value = parseJson(text);
  return value instanceof Unreadable || isObject(value) ? value : new Unreadable('the record is not a JSON object');
}

export const tooLarge = (bytes: number): Unreadable =>
  new Unreadable(`the record has ${bytes} bytes, over the limit of ${MAX_RECORD_BYTES}`);

/** Reads any JSON value, with no rounding of the numbers inside an object or array. */
export function parseJson(written: string): Json | Unreadable {
  const text = written.startsWith('\uFEFF') ? written.slice(1) : written;
  let value = parseRounded(text);
  const mayBePython = value instanceof Unreadable && NOT_FINITE.test(text);
  // The space keeps `1NaN` a syntax error. `restoreNumbers` puts the values back.
  if (mayBePython) value = parseRounded(replaceNumbers(text, (number) => (NOT_FINITE.test(number) ? ' 0 ' : number)));
  if (value instanceof Unreadable || typeof value !== 'object' || value === null) return value;

  const mayBeDeep = text.length > 2 * MAX_NESTING && (text.includes('{', 1) || text.includes('['));
  if (mayBeDeep && nestsDeeper(value, MAX_NESTING)) {
    return new Unreadable(`the record is nested more than ${MAX_NESTING} deep`);
  }
  if (mayBePython || MAY_ROUND.test(text)) {
    // Node 20's JSON.parse does not show a reviver the source text, so the numbers are parsed again as strings.
    restoreNumbers(value as JsonObject, JSON.parse(replaceNumbers(text, (number) => `"${number}"`)) as JsonObject);
  }
  return value;
}

let lastEmbedded: { text: string; value: Json | undefined } = { text: '', value: undefined };

/** The object or array that a string holds as JSON, if it does. The last one is kept, as several fields tend to read it. */
export function parseEmbedded(text: string): Json | undefined {
  if (!/^\s*[{[]/.test(text)) return undefined;
  if (text !== lastEmbedded.text) {
    const value = parseJson(text);
    lastEmbedded = { text, value: value instanceof Unreadable ? undefined : value };
  }
  return lastEmbedded.value;
}

function parseRounded(text: string): Json | Unreadable {
  try {
    return JSON.parse(text) as Json;
  } catch (error) {
    return new Unreadable(text.trim() === '' ? 'the record is empty' : `not valid JSON: ${syntaxProblem(error)}`);
  }
}

/** V8 quotes the input in some messages; a cause should hold no payload. */
function syntaxProblem(error: unknown): string {
  const message = messageOf(error).replace(/(, |^)(\.\.\.)?".*is not valid JSON$/s, '');
  return message.replace(/ \(line \d+ column \d+\)$/, '').toWellFormed() || 'Unexpected text';
}

function nestsDeeper(value: object, levels: number): boolean {
  if (levels === 0) return true;
  const children: unknown[] = Array.isArray(value) ? value : Object.values(value);
  for (const child of children) {
    if (typeof child === 'object' && child !== null && nestsDeeper(child, levels - 1)) return true;
  }
  return false;
}

/** Rewrites each number that is outside a string. */
function replaceNumbers(text: string, rewrite: (number: string) => string): string {
  let inString = false;
  return text.replace(NUMBER_TOKENS, (token) => {
    if (token === '"') inString = !inString;
    return inString || token === '"' || token.startsWith('\\') ? token : rewrite(token);
  });
}

/** `spelled` is the same value, with each number as the string that was written. */
function restoreNumbers(target: JsonObject, spelled: JsonObject): void {
  for (const field of Array.isArray(target) ? target.keys() : Object.keys(target)) {
    const value = target[field];
    if (typeof value === 'number') {
      const text = spelled[field] as string;
      if (NOT_FINITE.test(text)) target[field] = Number(text);
      else if (text !== String(value)) target[field] = new ExactNumber(exactText(text));
    } else if (typeof value === 'object' && value !== null) {
      restoreNumbers(value as JsonObject, spelled[field] as JsonObject);
    }
  }
}

function exactText(number: string): string {
  const decimal = parseDecimal(number);
  return decimal ? formatDecimal(decimal) : number;
}

/** A scalar as the text by which it compares. */
export function textOf(value: Scalar): string {
  if (typeof value === 'string') return value;
  if (value instanceof ExactNumber) return value.text;
  const text = String(value);
  return typeof value === 'number' && text.includes('e') ? exactText(text) : text;
}

/** JSON.stringify, with exact numbers. NaN and the infinities become strings, since JSON has no such numbers. */
export function stringify(value: Json): string {
  if (value instanceof ExactNumber) return value.text;
  if (Array.isArray(value)) return `[${value.map(stringify).join(',')}]`;
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`;
  if (!isObject(value)) return JSON.stringify(value);
  const members = Object.entries(value).map(([field, child]) => `${JSON.stringify(field)}:${stringify(child)}`);
  return `{${members.join(',')}}`;
}
