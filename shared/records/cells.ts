import type { ColumnType } from '../config/rules.js';
import { formatDecimal, magnitudeOf, parseDecimal, scaled, type Decimal } from './decimal.js';
import type { Cell } from './event.js';
import { isScalar, stringify, textOf, type Json } from './json.js';
import { dayOf, timeOf, type TimeRules } from './time.js';

const BOOLEANS = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
]);

const NOT_FINITE = /^(NaN|-?Infinity)$/;

const NUMERIC_PLACES = 9;
const NUMERIC_WHOLE_DIGITS = 29n;
/** Sums of floats are off by a few parts in 10^16, and a digit that was meant is far above this. */
const NOISE_DIGITS = 12;

/** What each type takes, for the cause of a rejection. */
export const EXPECTED: Record<ColumnType, string> = {
  string: 'text, a number or a boolean',
  integer: 'a whole number within 64 bits',
  numeric: 'a number with at most 29 digits before the point and 9 after',
  float: 'a number that a float can hold',
  boolean: 'true or false',
  timestamp: 'a time',
  date: 'a date',
  json: 'JSON in valid Unicode',
};

/** The value for a column, or undefined if it does not fit. Only a float, and a float's noise, is rounded. */
export function cellOf(value: Json | undefined, type: ColumnType, rules: TimeRules): Cell | undefined {
  if (value === undefined || value === null) return null;
  if (type === 'json') return jsonCell(value);
  if (type === 'timestamp') return timeOf(value, rules);
  if (type === 'date') return dayOf(value, rules);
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
      return floatCell(text.trim());
    case 'boolean':
      return BOOLEANS.get(text.trim().toLowerCase());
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

function floatCell(text: string): number | undefined {
  if (NOT_FINITE.test(text)) return Number(text);
  return parseDecimal(text) && Number.isFinite(Number(text)) ? Number(text) : undefined;
}

function numericCell(text: string): string | undefined {
  if (/^[1-9]\d{0,28}(\.\d{0,8}[1-9])?$/.test(text)) return text;
  const written = parseDecimal(text);
  if (!written || magnitudeOf(written) > NUMERIC_WHOLE_DIGITS) return undefined;
  const decimal = written.exponent >= -NUMERIC_PLACES ? written : withoutNoise(written);
  return decimal && magnitudeOf(decimal) <= NUMERIC_WHOLE_DIGITS ? formatDecimal(decimal) : undefined;
}

/** The nearest decimal of nine places, if the number is within one part in 10^12 of it. */
function withoutNoise(decimal: Decimal): Decimal | undefined {
  // With this many more places, the least difference that matters is still a large whole number.
  const extraPlaces = 2 * NOISE_DIGITS;
  const unit = 10n ** BigInt(extraPlaces);
  const fine = scaled({ ...decimal, negative: false }, NUMERIC_PLACES + extraPlaces);
  const nearest = (fine + unit / 2n) / unit;
  const difference = fine > nearest * unit ? fine - nearest * unit : nearest * unit - fine;
  if (nearest === 0n || difference * 10n ** BigInt(NOISE_DIGITS) > nearest * unit) return undefined;
  return parseDecimal(`${decimal.negative ? '-' : ''}${nearest}e-${NUMERIC_PLACES}`);
}
