// Reads a time in any of its forms, from that value and the rules alone.
import { TIME_UNITS } from '../config/rules.js';
import { fromPrinted, fromSelfEvident, spellOut } from './date-spellings.js';
import { magnitudeOf, parseDecimal, scaled } from './decimal.js';
import { isObject, isScalar, textOf, type Json, type JsonObject } from './json.js';
import { fractionIn, fromWallClock, inRange, parseStandardTime, type Micros } from './standard-time.js';
import { readFormatted, readWithInnerOffset, type FormattedTime } from './time-format.js';

export { MAX_MICROS, MIN_MICROS, type Micros } from './standard-time.js';

export interface TimeRules {
  timezone: string;
  /** A pattern, or the unit of a count since the epoch. */
  timeFormat?: string;
}

export const UTC: TimeRules = { timezone: 'UTC' };
export const DAY_MICROS = 86_400_000_000n;

export const microsOf = (ms: number): Micros => BigInt(Math.floor(ms)) * 1000n;
export const msOf = (micros: Micros): number => Number(floorDivide(micros, 1000n));

export function floorDivide(value: bigint, by: bigint): bigint {
  return value >= 0n ? value / by : -((-value + by - 1n) / by);
}

/** RFC 3339 in UTC with six decimals, so that it sorts as text. */
export function formatTime(micros: Micros): string {
  const ms = floorDivide(micros, 1000n);
  return `${new Date(Number(ms)).toISOString().slice(0, -1)}${String(micros - ms * 1000n).padStart(3, '0')}Z`;
}

type Unit = (typeof TIME_UNITS)[number];

const unitIn = ({ timeFormat }: TimeRules) => TIME_UNITS.find((unit) => unit === timeFormat);
const patternIn = (rules: TimeRules) => (unitIn(rules) ? undefined : rules.timeFormat);

/** A time as it was read. */
interface Reading {
  micros: Micros;
  /** The standard text that it was read from, if it was. */
  standard?: string;
  /** Otherwise, the digits after the microsecond. */
  finer?: string;
  /** The day that a pattern read. */
  day?: string;
}

/** Reads a field's value: any text or number that `parseTime` reads, or `{ seconds, nanos }`. */
export const timeOf = (value: Json | undefined, rules: TimeRules): Micros | undefined =>
  readValue(value, rules)?.micros;

/** The digits that `timeOf` cuts off after the microsecond, with no zeros at their end. */
export function finerDigits(value: Json | undefined, rules: TimeRules): string {
  const { standard = '', finer = fractionIn(standard).slice(6) } = readValue(value, rules) ?? {};
  return finer === '' ? finer : finer.replace(/0+$/, '');
}

/** The day as written, whatever time and offset follow it. A count needs its unit, and gives its day in UTC. */
export function dayOf(value: Json | undefined, { timeFormat }: TimeRules): string | undefined {
  const reading = readValue(value, { timezone: 'UTC', timeFormat }, false);
  return reading && (reading.day ?? reading.standard?.trim() ?? formatTime(reading.micros)).slice(0, 10);
}

/** Reads a calendar time, or a count since the epoch. */
export const parseTime = (text: string, rules = UTC): Micros | undefined => readText(text, rules, true)?.micros;

/** Reads a time in the pattern of `timeFormat`, in RFC 3339 or SQL style, or in any spelling that has one meaning. */
export const parseCalendarTime = (text: string, rules = UTC): Micros | undefined => readCalendar(text, rules)?.micros;

/** The calendar times that stored format 1 knew. It ranked every other spelling as text. */
export const parsePlainTime = (text: string, rules = UTC): Micros | undefined => readPlain(text, rules)?.micros;

function readValue(value: Json | undefined, rules: TimeRules, mayGoBySize = true): Reading | undefined {
  if (isScalar(value)) return readText(textOf(value), rules, mayGoBySize);
  return isObject(value) ? readSecondsAndNanos(value) : undefined;
}

function readText(text: string, rules: TimeRules, mayGoBySize: boolean): Reading | undefined {
  const unit = unitIn(rules);
  if (unit) return readCount(text, unit) ?? readCalendar(text, rules);
  // With a pattern, digits that do not fit it are a mistake and not a count.
  if (rules.timeFormat !== undefined) return readCalendar(text, rules);
  const time = readStandard(spellOut(text), rules) ?? (mayGoBySize ? readCount(text) : undefined);
  return time ?? readCalendar(text, rules);
}

function readPlain(text: string, rules: TimeRules): Reading | undefined {
  const pattern = patternIn(rules);
  const formatted = pattern === undefined ? undefined : readFormatted(text, pattern);
  return formatted ? fromFormatted(formatted, rules) : readStandard(text, rules);
}

function readCalendar(text: string, rules: TimeRules): Reading | undefined {
  const plain = readPlain(text, rules);
  if (plain) return plain;
  const pattern = patternIn(rules);
  const formatted = pattern === undefined ? undefined : readWithInnerOffset(text, pattern);
  if (formatted) return fromFormatted(formatted, rules);
  // A pattern says how dates are written, so one that is written otherwise is a mistake.
  const standard = fromPrinted(text) ?? (pattern === undefined ? fromSelfEvident(text) : undefined);
  return standard === undefined ? undefined : readStandard(standard, rules);
}

function readStandard(standard: string, { timezone }: TimeRules): Reading | undefined {
  const micros = parseStandardTime(standard, timezone);
  return micros === undefined ? undefined : { micros, standard };
}

function fromFormatted({ ms, extraDigits, hasZone, day }: FormattedTime, { timezone }: TimeRules): Reading | undefined {
  const extraMicros = BigInt(extraDigits.slice(0, 3).padEnd(3, '0'));
  const micros = inRange(microsOf(hasZone ? ms : fromWallClock(ms, timezone)) + extraMicros);
  return micros === undefined ? undefined : { micros, finer: extraDigits.slice(3), day };
}

function readingOf(micros: Micros, finer: string): Reading | undefined {
  return inRange(micros) === undefined ? undefined : { micros, finer };
}

/** How many of a count's decimals make up microseconds. */
const MICRO_PLACES = { seconds: 6, millis: 3, micros: 0, nanos: -3 } as const;
/** As many as a standard time may have after the microsecond. */
const FINER_PLACES = 6;

/** With no unit, up to 11 digits are seconds, to 14 milliseconds, to 17 microseconds, and to 20 nanoseconds. */
function readCount(text: string, givenUnit?: Unit): Reading | undefined {
  const count = parseDecimal(text.trim());
  if (!count) return undefined;
  const digits = magnitudeOf(count);
  if (digits > (givenUnit ? 21n : 20n)) return undefined;
  const unit = givenUnit ?? (digits <= 11n ? 'seconds' : digits <= 14n ? 'millis' : digits <= 17n ? 'micros' : 'nanos');
  if (unit === 'days') return readingOf((scaled(count, 18) * DAY_MICROS) / 10n ** 18n, '');
  const places = MICRO_PLACES[unit];
  const hasFiner = !count.negative && count.exponent < -places;
  const finer = hasFiner ? String(scaled(count, places + FINER_PLACES)).padStart(FINER_PLACES, '0') : '';
  return readingOf(scaled(count, places), finer.slice(-FINER_PLACES));
}

/** As Protobuf and Firestore's server and web libraries name them. */
const SECONDS_AND_NANOS = [
  { seconds: 'seconds', nanos: 'nanos' },
  { seconds: '_seconds', nanos: '_nanoseconds' },
  { seconds: 'seconds', nanos: 'nanoseconds' },
];

/** An object with any other member, such as `minutes`, is something else. */
function readSecondsAndNanos(value: JsonObject): Reading | undefined {
  const members = Object.keys(value);
  const names = SECONDS_AND_NANOS.find(({ seconds, nanos }) => members.every((it) => it === seconds || it === nanos));
  if (!names) return undefined;
  const seconds = wholeNumber(value[names.seconds]);
  // Protobuf leaves out a zero.
  const nanos = wholeNumber(value[names.nanos] ?? 0);
  if (seconds === undefined || nanos === undefined || nanos < 0n || nanos > 999_999_999n) return undefined;
  return readingOf(seconds * 1_000_000n + nanos / 1000n, String(nanos % 1000n).padStart(3, '0'));
}

function wholeNumber(value: Json | undefined): bigint | undefined {
  return isScalar(value) && /^-?\d{1,18}$/.test(textOf(value)) ? BigInt(textOf(value)) : undefined;
}
