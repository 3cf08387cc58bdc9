// Turns the ways in which people and programs write a time into RFC 3339.
import { parseStandardTime } from './standard-time.js';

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
  const date = text.slice(0, clock?.index);
  const time = clock ? standardClock(clock) : '';
  const spell = (year = '', month: string | number = '', day = '') => {
    const century = year.length === 4 ? '' : Number(year) < 69 ? '20' : '19';
    const standard = `${century}${year}-${padded(month)}-${padded(day)}${time}`;
    return parseStandardTime(standard) === undefined ? undefined : standard;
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

function standardClock([, hour, minute, second = '00', fraction = '', half, utc, offset]: RegExpExecArray): string {
  const hours = Number(hour);
  const ofDay = half === undefined || hours > 12 ? hours : (hours % 12) + (/p/i.test(half) ? 12 : 0);
  return `T${padded(ofDay)}:${minute}:${second}${fraction.replace(',', '.')}${offset ?? (utc ? 'Z' : '')}`;
}

/** A date that people wrote, if it says by itself which number is the day: `13/04/2026` does, and `03/04/2026` does not. */
export function fromSelfEvident(text: string): string | undefined {
  const readings = readingsOf(text);
  const dayFirst = readings?.['day first'];
  const monthFirst = readings?.['month first'];
  return dayFirst !== undefined && monthFirst !== undefined && dayFirst !== monthFirst
    ? undefined
    : (dayFirst ?? monthFirst);
}

/** `2026-12-20 10:00:00.5 +0100 CET m=+0.01`. The offset decides, since a zone's short name can mean several. */
const GO = /^(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)? [+-]\d{4}) (?:[A-Za-z]{2,5}|[+-]\d{2,4})(?: m=[+-][\d.]+)?$/;
/** `2026-12-20T11:00:00+01:00[Europe/Paris]`, from Java's ZonedDateTime. */
const JAVA_ZONED = /^(\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d))\[[\w/+:-]+\]$/;
/** `Sun Dec 20 10:00:00 UTC 2026`, from Java's Date, and with no zone from C's asctime. */
const YEAR_AFTER_CLOCK = /^[A-Z][a-z]{2} ([A-Z][a-z]{2}) +(\d\d?) (\d\d:\d\d:\d\d(?: UTC| GMT| [+-]\d{4})?) (\d{4})$/;
/** `Sun, 20 Dec 2026 10:00:00 GMT` from HTTP and mail, and `Sun Dec 20 2026 11:00:00 GMT+0100 (CET)` from JavaScript. */
const WEEKDAY_TO_ZONE = /^([A-Z][a-z]{2,8},? [\w -]{8,11} \d\d:\d\d:\d\d (?:GMT|(?:GMT)?[+-]\d{4}))(?: \([^()]+\))?$/;
/** `20261220T100000Z`, the basic form of ISO 8601. */
const BASIC = /^((?:19|20)\d\d)(\d\d)(\d\d)[T ](\d\d)(\d\d)(\d\d)((?:\.\d+)?(?:Z|[+-]\d{4})?)$/;

/** A time as Go, Java, JavaScript or HTTP print it. */
export function fromPrinted(written: string): string | undefined {
  if (written.length > 120) return undefined;
  const text = written.trim();
  const standard = (GO.exec(text) ?? JAVA_ZONED.exec(text))?.[1];
  if (standard !== undefined) return standard;
  if (BASIC.test(text)) return text.replace(BASIC, '$1-$2-$3T$4:$5:$6$7');
  if (YEAR_AFTER_CLOCK.test(text)) return fromSelfEvident(text.replace(YEAR_AFTER_CLOCK, '$2 $1 $4 $3'));
  const named = WEEKDAY_TO_ZONE.exec(text)?.[1];
  return named === undefined ? undefined : fromSelfEvident(named);
}

/**
 * `20260302` and `20260302120000` with their punctuation, and any other text as it is. As counts since the epoch they
 * would be in 1970 and after 2500.
 */
export function spellOut(text: string): string {
  const match = /^((?:19|20)\d\d)(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d))?$/.exec(text);
  return match ? match.slice(1, 4).join('-') + (match[4] ? ` ${match.slice(4).join(':')}` : '') : text;
}
