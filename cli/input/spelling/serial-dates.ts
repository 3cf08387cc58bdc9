// Dates that a spreadsheet writes as bare numbers.
import { formatTime, parseCalendarTime } from '../../../shared/records/time.js';

/** Spreadsheets count days from the end of 1899. This is the first day of 1970. */
const EPOCH_SERIAL = 25_569;
/** The years 1990 to 2049. */
const FIRST_SERIAL = 32_874;
const LAST_SERIAL = 54_788;
const SERIAL = /^\d{1,6}(?:[.,]\d+)?$/;

const daysIn = (cell: string) => (SERIAL.test(cell.trim()) ? Number(cell.replace(',', '.')) : NaN);

export const looksSerial = (cell: string): boolean => daysIn(cell) >= FIRST_SERIAL && daysIn(cell) < LAST_SERIAL + 1;

/** A spreadsheet's day number as a time with no zone, to the millisecond. */
export function fromSerial(cell: string): string | undefined {
  const days = daysIn(cell);
  if (Number.isNaN(days)) return undefined;
  const time = formatTime(BigInt(Math.round((days - EPOCH_SERIAL) * 86_400_000)) * 1000n);
  return time.replace(/(T00:00:00\.000)?000Z$/, '');
}

const COMPACT = /^((?:19|20)\d\d)(\d\d)(\d\d)(?:[T ]?(\d\d)(\d\d)(\d\d)(Z?))?$/;

/** 20260304 or 20260304T101500Z in RFC 3339. */
export function fromCompact(cell: string): string | undefined {
  const [, year, month, day, hour, minute, second, zone] = COMPACT.exec(cell.trim()) ?? [];
  const standard = `${year}-${month}-${day}${hour ? `T${hour}:${minute}:${second}${zone}` : ''}`;
  return year && parseCalendarTime(standard) !== undefined ? standard : undefined;
}
