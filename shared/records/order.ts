// An order is an `orderBy` value as ASCII text that sorts as the values do, in JavaScript, BigQuery and DuckDB alike.
// It is a stored format. Its first character gives its kind:
//   0 null   1 negative number   2 zero   3 positive number   4 time   5 text   6 list
import { quoted } from '../text.js';
import { magnitudeOf, parseDecimal } from './decimal.js';
import { isScalar, stringify, textOf, Unreadable, type Json } from './json.js';
import { plainNumber, withPlainSign } from './number-spellings.js';
import { readFormatted } from './time-format.js';
import { finerDigits, formatTime, parseCalendarTime, timeOf, type Micros, type TimeRules } from './time.js';

export const LOWEST_ORDER = '0';

const MAGNITUDE_OFFSET = 500_000n;

/** `finer` are the digits past the microsecond. */
export function orderOfTime(time: Micros, finer = ''): string {
  return `4${formatTime(time)}${finer}`;
}

/** `finerDigits`, which reads the time again, only for a value that may have any. A clock time needs seven decimals. */
export function finerDigitsIn(value: Json | undefined, rules: TimeRules): string {
  return typeof value === 'string' && value.includes(':') && !/\d{7}/.test(value) ? '' : finerDigits(value, rules);
}

export const isOrderOfTime = (order: string): boolean => order.startsWith('4');

export function orderOfText(text: string): string {
  return `5${Buffer.from(text).toString('hex')}`;
}

/** The inverse of `orderOfText`. Undefined for an order of another kind. */
export function textOfOrder(order: string): string | undefined {
  return order.startsWith('5') ? Buffer.from(order.slice(1), 'hex').toString() : undefined;
}

/** The comma sorts before every character of an order, so a list comes before a longer one that starts with it. */
export function orderOfList(orders: string[]): string {
  return `6${orders.map((order) => `${order},`).join('')}`;
}

/** Undefined unless the text is a plain decimal number. */
export function orderOfNumber(text: string): string | undefined {
  const decimal = parseDecimal(text.trim());
  if (!decimal) return undefined;
  if (decimal.digits === '') return '2';
  const magnitude = magnitudeOf(decimal) + MAGNITUDE_OFFSET;
  if (magnitude < 0n || magnitude >= 2n * MAGNITUDE_OFFSET) return undefined;
  const size = String(magnitude).padStart(6, '0') + decimal.digits;
  // Below zero a larger size sorts first, and so does a longer run of digits.
  return decimal.negative ? `1${size.replace(/\d/g, (digit) => String(9 - Number(digit)))}~` : `3${size}`;
}

/** A value's order. The cause of an Unreadable goes on from "the field is". */
export function orderOf(value: Json | undefined, rules: TimeRules): string | Unreadable {
  if (value === undefined || value === null) return LOWEST_ORDER;
  if (isScalar(value)) return orderOfScalar(textOf(value), rules);
  if (Array.isArray(value)) {
    const orders: string[] = [];
    for (const element of value) {
      const order = orderOf(element, rules);
      if (order instanceof Unreadable) return order;
      orders.push(order);
    }
    return orderOfList(orders);
  }
  const time = timeOf(value, rules);
  if (time !== undefined) return orderOfTime(time, finerDigitsIn(value, rules));
  return new Unreadable(
    `an object, which has no order (name the fields inside it in orderBy): ${quoted(stringify(value))}`,
  );
}

/** Such as 24.04.01. */
const DATE_OR_VERSION = /^\d\d\.\d\d\.\d\d$/;

function orderOfScalar(text: string, rules: TimeRules): string | Unreadable {
  const number = orderOfNumber(text);
  if (number !== undefined && !isDateInDigits(text, rules)) return number;
  const time = parseCalendarTime(text, rules);
  const mayBeVersion = rules.timeFormat === undefined && DATE_OR_VERSION.test(text);
  if (time !== undefined && !mayBeVersion) return orderOfTime(time, finerDigitsIn(text, rules));
  if (time !== undefined || looksLikeDate(text.trim())) {
    const remedy = rules.timeFormat === undefined ? 'by itself (set timeFormat)' : 'by timeFormat';
    return new Unreadable(`a date that cannot be read ${remedy}: ${quoted(text)}`);
  }
  if (/^(?:NaN|-?Infinity)$/.test(text)) return new Unreadable(`not a finite number: ${quoted(text)}`);
  return orderOfLogPosition(text) ?? orderOfSpelledNumber(text) ?? orderOfText(text);
}

/** Under a pattern such as ddMMyyyy. Digits that start with the year sort rightly as a number. */
function isDateInDigits(text: string, { timeFormat }: TimeRules): boolean {
  return timeFormat !== undefined && /^%?[dDM]|^%m/.test(timeFormat) && readFormatted(text, timeFormat) !== undefined;
}

const MONTH = '(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:[a-z]{0,5}(?:ary|ber)|ch|il|e|y|ust|t)?\\b';
const WEEKDAY = '(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\\.?,? +)?';
const DATE_SHAPES = [
  /^\d\d?([-/]) ?\d\d?\1 ?(?:\d{4}|\d\d)(?!\d)/,
  /^\d\d?\. ?\d\d?\. ?(?:19|20)\d\d(?![\d.])/,
  // Only whole: with a counter or an id after it, such a date sorts rightly as text.
  /^\d{4}([-/])\d\d?\1\d\d?(?:[T ][\d:.,]+(?: ?[+-][\d:]+)?(?: [A-Za-z/_ ]+|Z)?)?$/,
  new RegExp(`^${WEEKDAY}(?:\\d\\d?(?:st|nd|rd|th|\\.)?[-/ ]?)?${MONTH}\\.?,?[-/ ]+\\d`, 'i'),
];

export const looksLikeDate = (text: string): boolean => DATE_SHAPES.some((shape) => shape.test(text));

/** Postgres prints a position in its log as two hexadecimal halves of one number. */
function orderOfLogPosition(text: string): string | undefined {
  const [, high, low] = /^([\da-f]{1,8})\/([\da-f]{1,8})$/i.exec(text) ?? [];
  return low === undefined ? undefined : orderOfNumber(String(BigInt(`0x${high}${low.padStart(8, '0')}`)));
}

function orderOfSpelledNumber(text: string): string | Unreadable | undefined {
  const signed = withPlainSign(text);
  const withPoint = plainNumber(signed, '.');
  const withComma = plainNumber(signed, ',');
  if (withPoint !== undefined && withComma !== undefined && withPoint !== withComma) {
    const remedy = 'write it plainly, or give a CSV --decimal-mark';
    return new Unreadable(`a number with two readings (${remedy}): ${quoted(text)}`);
  }
  const plain = withPoint ?? withComma;
  return plain === undefined ? undefined : orderOfNumber(plain);
}
