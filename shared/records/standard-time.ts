// Times in RFC 3339 or SQL style. Every other spelling is turned into one of these first.
import { DateTime } from 'luxon';

/** Microseconds since the Unix epoch. */
export type Micros = bigint;

const STANDARD =
  /^\s*(\d{4})-(\d\d)-(\d\d)(?:[Tt ](\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,12}))?)? ?(?:([Zz]|UTC|GMT)|([+-])(\d\d)(?::?(\d\d))?)?)?\s*$/;

const FOUR_CENTURIES_MS = 146_097 * 86_400_000;

/** Years 1 to 9999, as in BigQuery and Firestore. */
export const MIN_MICROS = -62_135_596_800_000_000n;
export const MAX_MICROS = 253_402_300_799_999_999n;

export const inRange = (micros: Micros | undefined): Micros | undefined =>
  micros !== undefined && micros >= MIN_MICROS && micros <= MAX_MICROS ? micros : undefined;

/** A time that gives no zone is in `timezone`. */
export function parseStandardTime(text: string, timezone = 'UTC'): Micros | undefined {
  const match = STANDARD.exec(text);
  if (!match) return undefined;
  const year = Number(match[1]);
  const month = Number(match[2]);
  const day = Number(match[3]);
  const hour = Number(match[4] ?? 0);
  const minute = Number(match[5] ?? 0);
  const second = Number(match[6] ?? 0);
  if (month < 1 || month > 12 || day < 1 || hour > 23 || minute > 59 || second > 60) return undefined;
  if (day > 28 && day > new Date(Date.UTC(year + 400, month, 0)).getUTCDate()) return undefined;
  // Date.UTC reads years below 100 as 19xx; the calendar repeats every 400 years.
  let ms = Date.UTC(year + 400, month - 1, day, hour, minute, second) - FOUR_CENTURIES_MS;
  if (match[9] !== undefined) {
    const offsetHours = Number(match[10]);
    const offsetMinutes = Number(match[11] ?? 0);
    if (offsetHours > 23 || offsetMinutes > 59) return undefined;
    ms -= (match[9] === '-' ? -1 : 1) * (offsetHours * 60 + offsetMinutes) * 60_000;
  } else if (match[8] === undefined) {
    ms = fromWallClock(ms, timezone);
  }
  return inRange(BigInt(ms) * 1000n + fractionMicros(match[7]));
}

const fractionMicros = (digits?: string) => (digits ? BigInt(Number(digits.slice(0, 6).padEnd(6, '0'))) : 0n);

/** The digits after the seconds of a standard time. */
export const fractionIn = (text: string): string => STANDARD.exec(text)?.[7] ?? '';

const QUARTER_HOUR_MS = 900_000;
const MAX_OFFSETS = 100_000;
const offsets = new Map<string, number>();

/** A time that occurs twice is the earlier one; a time that is skipped moves forward. */
export function fromWallClock(wallMs: number, zone: string): number {
  if (zone === 'UTC') return wallMs;
  // Asking the zone database is slow, and clocks change on the quarter hour.
  const quarter = Math.floor(wallMs / QUARTER_HOUR_MS) * QUARTER_HOUR_MS;
  const id = `${zone} ${quarter}`;
  let offset = offsets.get(id);
  if (offset === undefined) {
    const local = DateTime.fromMillis(quarter, { zone: 'utc' }).setZone(zone, { keepLocalTime: true });
    offset = quarter - Math.min(...local.getPossibleOffsets().map((time) => time.toMillis()));
    if (offsets.size >= MAX_OFFSETS) offsets.clear();
    offsets.set(id, offset);
  }
  return wallMs - offset;
}
