import { DateTime } from 'luxon';
import { magnitudeOf, parseDecimal, scaled } from './decimal.js';
import { readFormatted } from './time-format.js';

/** Microseconds since the Unix epoch. */
export type Micros = bigint;

export interface TimeRules {
  timezone: string;
  timeFormat?: string;
}

export const UTC: TimeRules = { timezone: 'UTC' };
export const DAY_MICROS = 86_400_000_000n;

/** Years 1 to 9999, as in BigQuery and Firestore. */
export const [MIN_MICROS, MAX_MICROS] = [-62_135_596_800_000_000n, 253_402_300_799_999_999n];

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

/** Reads a time in `timeFormat`, RFC 3339, SQL style, a bare date, or a count since the epoch. */
export function parseTime(text: string, rules: TimeRules = UTC): Micros | undefined {
  const time = parseCalendarTime(text, rules);
  // With a format, digits that do not fit it are a mistake and not an epoch.
  if (time !== undefined || rules.timeFormat !== undefined) return time;
  return parseCalendarTime(spellOut(text), rules) ?? inRange(parseEpoch(text));
}

/**
 * `20260302` and `20260302120000` with their punctuation, and any other text as it is. As counts since the epoch they
 * would be in 1970 and after 2500.
 */
export function spellOut(text: string): string {
  const match = /^((?:19|20)\d\d)(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d))?$/.exec(text);
  return match ? match.slice(1, 4).join('-') + (match[4] ? ` ${match.slice(4).join(':')}` : '') : text;
}

/** `parseTime` less the counts since the epoch. */
export function parseCalendarTime(text: string, { timezone, timeFormat }: TimeRules = UTC): Micros | undefined {
  const formatted = timeFormat === undefined ? undefined : parseFormatted(text, timeFormat, timezone);
  return inRange(formatted ?? parseStandard(text, timezone));
}

const inRange = (micros: Micros | undefined) =>
  micros !== undefined && micros >= MIN_MICROS && micros <= MAX_MICROS ? micros : undefined;

const STANDARD =
  /^\s*(\d{4})-(\d\d)-(\d\d)(?:[Tt ](\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,12}))?)? ?(?:([Zz]|UTC|GMT)|([+-])(\d\d)(?::?(\d\d))?)?)?\s*$/;

const FOUR_CENTURIES_MS = 146_097 * 86_400_000;

function parseStandard(text: string, timezone: string): Micros | undefined {
  const match = STANDARD.exec(text);
  if (!match) return undefined;
  const [year, month, day] = [Number(match[1]), Number(match[2]), Number(match[3])];
  const [hour, minute, second] = [Number(match[4] ?? 0), Number(match[5] ?? 0), Number(match[6] ?? 0)];
  if (month < 1 || month > 12 || day < 1 || hour > 23 || minute > 59 || second > 60) return undefined;
  if (day > 28 && day > new Date(Date.UTC(year + 400, month, 0)).getUTCDate()) return undefined;
  // Date.UTC reads years below 100 as 19xx; the calendar repeats every 400 years.
  let ms = Date.UTC(year + 400, month - 1, day, hour, minute, second) - FOUR_CENTURIES_MS;
  if (match[9] !== undefined) {
    const [hours, minutes] = [Number(match[10]), Number(match[11] ?? 0)];
    if (hours > 23 || minutes > 59) return undefined;
    ms -= (match[9] === '-' ? -1 : 1) * (hours * 60 + minutes) * 60_000;
  } else if (match[8] === undefined && timezone !== 'UTC') {
    ms = fromWallClock(ms, timezone);
  }
  return BigInt(ms) * 1000n + fractionMicros(match[7]);
}

const fractionMicros = (digits?: string) => (digits ? BigInt(Number(digits.slice(0, 6).padEnd(6, '0'))) : 0n);

const QUARTER_HOUR_MS = 900_000;
const offsets = new Map<string, number>();

/** A time that occurs twice is the earlier one; a time that is skipped moves forward. */
function fromWallClock(wallMs: number, zone: string): number {
  // Asking the zone database is slow, and clocks change on the quarter hour.
  const quarter = Math.floor(wallMs / QUARTER_HOUR_MS) * QUARTER_HOUR_MS;
  const id = `${zone} ${quarter}`;
  let offset = offsets.get(id);
  if (offset === undefined) {
    const local = DateTime.fromMillis(quarter, { zone: 'utc' }).setZone(zone, { keepLocalTime: true });
    offset = quarter - Math.min(...local.getPossibleOffsets().map((time) => time.toMillis()));
    if (offsets.size >= 100_000) offsets.clear();
    offsets.set(id, offset);
  }
  return wallMs - offset;
}

/** Up to 11 digits are seconds, to 14 milliseconds, to 17 microseconds, and to 20 nanoseconds. */
function parseEpoch(text: string): Micros | undefined {
  const decimal = parseDecimal(text.trim());
  if (!decimal) return undefined;
  const digits = magnitudeOf(decimal);
  if (digits > 20n) return undefined;
  return scaled(decimal, digits <= 11n ? 6 : digits <= 14n ? 3 : digits <= 17n ? 0 : -3);
}

function parseFormatted(text: string, format: string, timezone: string): Micros | undefined {
  const time = readFormatted(text, format);
  if (!time) return undefined;
  const ms = time.hasZone || timezone === 'UTC' ? time.ms : fromWallClock(time.ms, timezone);
  return BigInt(ms) * 1000n + BigInt(time.extraMicros);
}
