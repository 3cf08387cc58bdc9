import { formatDecimal, parseDecimal } from './decimal.js';

/** A JSON number that a double would round. */
export class ExactNumber {
  constructor(readonly text: string) {}
}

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

/** Reads one record, with no rounding of its numbers. */
export function parseRecord(text: string): JsonObject | Unreadable {
  if (text.length * 3 > MAX_RECORD_BYTES && Buffer.byteLength(text) > MAX_RECORD_BYTES) {
    return new Unreadable(`the record has ${Buffer.byteLength(text)} bytes, over the limit of ${MAX_RECORD_BYTES}`);
  }
  if (text.startsWith('\uFEFF')) text = text.slice(1);
  let value: Json;
  try {
    value = JSON.parse(text) as Json;
  } catch (error) {
    return new Unreadable(text.trim() === '' ? 'the record is empty' : `not valid JSON: ${syntaxProblem(error)}`);
  }
  if (!isObject(value)) return new Unreadable('the record is not a JSON object');
  if (
    text.length > 2 * MAX_NESTING &&
    (text.includes('{', 1) || text.includes('[')) &&
    nestsDeeper(value, MAX_NESTING)
  ) {
    return new Unreadable(`the record is nested more than ${MAX_NESTING} deep`);
  }
  if (MAY_ROUND.test(text)) restoreNumbers(value, JSON.parse(quoteNumbers(text)) as JsonObject);
  return value;
}

/** V8 quotes the input in some messages; a cause should hold no payload. */
function syntaxProblem(error: unknown): string {
  const message = (error as SyntaxError).message.replace(/(, |^)(\.\.\.)?".*is not valid JSON$/s, '');
  return message.replace(/ \(line \d+ column \d+\)$/, '').toWellFormed() || 'Unexpected text';
}

function nestsDeeper(value: JsonObject | Json[], levels: number): boolean {
  if (levels === 0) return true;
  for (const child of Array.isArray(value) ? value : Object.values(value)) {
    if (typeof child === 'object' && child !== null && nestsDeeper(child as JsonObject, levels - 1)) return true;
  }
  return false;
}

/** Valid JSON with its numbers as strings. Node 20's JSON.parse does not show a reviver the source text. */
function quoteNumbers(text: string): string {
  let inString = false;
  return text.replace(/\\.|"|-?\d[\d.eE+-]*/g, (token) => {
    if (token === '"') inString = !inString;
    return inString || token === '"' ? token : `"${token}"`;
  });
}

function restoreNumbers(target: JsonObject, spelled: JsonObject): void {
  for (const [field, value] of Object.entries(target)) {
    if (typeof value === 'number') {
      const text = spelled[field] as string;
      if (text !== String(value)) target[field] = new ExactNumber(exactText(text));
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

/** JSON.stringify, with exact numbers. */
export function stringify(value: Json): string {
  if (value instanceof ExactNumber) return value.text;
  if (Array.isArray(value)) return `[${value.map(stringify).join(',')}]`;
  if (!isObject(value)) return JSON.stringify(value);
  const members = Object.entries(value).map(([field, child]) => `${JSON.stringify(field)}:${stringify(child)}`);
  return `{${members.join(',')}}`;
}
