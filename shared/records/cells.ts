import type { ColumnType } from '../config/rules.js';
import { formatDecimal, magnitudeOf, parseDecimal, scaled } from './decimal.js';
import type { Cell } from './event.js';
import { isScalar, stringify, textOf, type Json } from './json.js';
import { formatTime, parseCalendarTime, parseTime, spellOut, type TimeRules } from './time.js';

const BOOLEANS = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
]);

/** What each type takes, for the cause of a rejection. */
export const EXPECTED: Record<ColumnType, string> = {
  string: 'text, a number or a boolean',
  integer: 'a whole number within 64 bits',
  numeric: 'a number with at most 29 digits before the point and 9 after',
  float: 'a finite number',
  boolean: 'true or false',
  timestamp: 'a time',
  date: 'a date',
  json: 'JSON in valid Unicode',
};

/** The value for a column, or undefined if it does not fit. Nothing is rounded, except to a float. */
export function cellOf(value: Json | undefined, type: ColumnType, rules: TimeRules): Cell | undefined {
  if (value === undefined || value === null) return null;
  if (type === 'json') return jsonCell(value);
  if (!isScalar(value)) return undefined;
  const text = textOf(value);
  switch (type) {
    case 'string':
      return text.isWellFormed() ? text : undefined;
    case 'integer':
      return integerCell(text.trim());
    case 'numeric':
      return numericCell(text.trim());
    case 'float':
      return parseDecimal(text.trim()) && Number.isFinite(Number(text)) ? Number(text) : undefined;
    case 'boolean':
      return BOOLEANS.get(text.trim().toLowerCase());
    case 'timestamp':
      return parseTime(text, rules);
    case 'date':
      return dateCell(rules.timeFormat === undefined ? spellOut(text) : text, rules);
  }
}

function jsonCell(value: Json): string | undefined {
  const text = stringify(value);
  // JSON.stringify escapes a surrogate only when it is alone, and neither engine accepts one.
  return /\\ud[89a-f]/.test(text.replaceAll('\\\\', '')) ? undefined : text;
}

function integerCell(text: string): bigint | undefined {
  if (/^-?\d{1,18}$/.test(text)) return BigInt(text);
  const decimal = parseDecimal(text);
  if (!decimal || decimal.exponent < 0n || magnitudeOf(decimal) > 19n) return undefined;
  const value = scaled(decimal, 0);
  return BigInt.asIntN(64, value) === value ? value : undefined;
}

function numericCell(text: string): string | undefined {
  if (/^[1-9]\d{0,28}(\.\d{0,8}[1-9])?$/.test(text)) return text;
  const decimal = parseDecimal(text);
  return decimal && decimal.exponent >= -9n && magnitudeOf(decimal) <= 29n ? formatDecimal(decimal) : undefined;
}

/** The day as written, whatever time and offset follow it. */
function dateCell(text: string, { timeFormat }: TimeRules): string | undefined {
  const time = parseCalendarTime(text, { timezone: 'UTC', timeFormat });
  if (time === undefined) return undefined;
  const isStandard = timeFormat === undefined || time === parseCalendarTime(text);
  return (isStandard ? text.trim() : formatTime(time)).slice(0, 10);
}
