import { formatTime, parseCalendarTime } from '../../../shared/records/time.js';

export type DateOrder = 'day first' | 'month first';

/** A date in RFC 3339, under each order in which it is a date. */
export type Readings = Partial<Record<DateOrder, string>> & { shortYear?: boolean };

const MONTHS = 'january february march april may june july august september october november december'.split(' ');

const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/i;
const CLOCK =
  /(?:T|,? +(?:at )?|:)(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)? ?(?:([ap])\.?m\.?)? ?(Z|UTC|GMT)? ?([+-]\d\d(?::?\d\d)?)?$/i;
const YEAR_FIRST = /^(\d{4})(?:[-/.年] ?)(\d\d?)(?:[-/.月] ?)(\d\d?)[.日]?$/;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)$/;
const DAY_AND_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4}|\d\d)$/i;
const NAME_AND_DAY = /^([a-z]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{4}|\d\d)$/i;

/** Reads the ways in which people and spreadsheets write dates. Gives nothing for any other text. */
export function readingsOf(cell: string): Readings | undefined {
  if (cell.length < 6 || cell.length > 60) return undefined;
  const text = cell.trim().replace(/\s+/g, ' ').replace(WEEKDAY, '');
  const clock = CLOCK.exec(text);
  const [date, time] = clock ? [text.slice(0, clock.index), timeOf(clock)] : [text, ''];
  const spell = (year = '', month: string | number = '', day = '') => {
    const century = year.length === 4 ? '' : Number(year) < 69 ? '20' : '19';
    const standard = `${century}${year}-${padded(month)}-${padded(day)}${time}`;
    return parseCalendarTime(standard) === undefined ? undefined : standard;
  };
  const readings = (year = '', dayFirst?: string, monthFirst?: string) =>
    (dayFirst ?? monthFirst) === undefined
      ? undefined
      : { 'day first': dayFirst, 'month first': monthFirst, shortYear: year.length === 2 };
  const certain = (...parts: Parameters<typeof spell>) => readings(parts[0], spell(...parts), spell(...parts));

  let match = YEAR_LAST.exec(date);
  if (match) {
    const [, first, mark, second, year] = match;
    if (mark !== '.') return readings(year, spell(year, second, first), spell(year, first, second));
    // Where dates have points, the day comes first. 1.2.10 is more likely a version.
    return date.length < 8 ? undefined : certain(year, second, first);
  }
  if ((match = YEAR_FIRST.exec(date))) return certain(match[1], match[2], match[3]);
  if ((match = DAY_AND_NAME.exec(date))) return certain(match[3], monthNamed(match[2]), match[1]);
  if ((match = NAME_AND_DAY.exec(date))) return certain(match[3], monthNamed(match[1]), match[2]);
  return undefined;
}

const padded = (number: string | number) => String(number).padStart(2, '0');
const monthNamed = (name = '') => MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;

function timeOf([, hour, minute, second = '00', fraction = '', half, utc, offset]: RegExpExecArray): string {
  const hours = Number(hour);
  const ofDay = half === undefined || hours > 12 ? hours : (hours % 12) + (/p/i.test(half) ? 12 : 0);
  return `T${padded(ofDay)}:${minute}:${second}${fraction.replace(',', '.')}${offset ?? (utc ? 'Z' : '')}`;
}

/** Spreadsheets count days from the end of 1899; these are the days of 1970 and of the years 1990 to 2049. */
const [EPOCH_SERIAL, FIRST_SERIAL, LAST_SERIAL] = [25_569, 32_874, 54_788];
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
