import { DateTime } from 'luxon';

export interface FormattedTime {
  /** As if in UTC, where the format has no zone. */
  ms: number;
  /** The digits after the milliseconds, where Luxon stops. */
  extraDigits: string;
  hasZone: boolean;
  /** As written, whatever the offset. */
  day: string;
}

/** Luxon's token for each of strftime's. */
const STRFTIME: Record<string, string> = {
  Y: 'yyyy',
  y: 'yy',
  m: 'M',
  d: 'd',
  e: 'd',
  b: 'MMM',
  B: 'MMMM',
  a: 'EEE',
  A: 'EEEE',
  F: 'yyyy-MM-dd',
  H: 'H',
  I: 'h',
  M: 'mm',
  S: 'ss',
  f: 'u',
  p: 'a',
  z: 'ZZZ',
  T: 'HH:mm:ss',
};

/** Luxon's pattern for one written for Java and Spark, for strftime, or with capitals as in `DD/MM/YYYY`. */
function luxonPattern(format: string): string {
  if (format.includes('%')) {
    // Fields that touch need their full width to be told apart.
    const padded = /%\w%\w/.test(format.replace(/%z/g, ''));
    return format.replace(/%-?(\w)|[A-Za-z]+/g, (word, code?: string) => {
      const token = code === undefined ? `'${word}'` : (STRFTIME[code] ?? word);
      return padded && /^[MdHh]$/.test(token) ? token + token : token;
    });
  }
  return format.replace(/'[^']*'|Y+|D+|S+|X+|Z+|T/g, (token) => {
    if (token.startsWith("'")) return token;
    if (token === 'T') return "'T'";
    if (token.startsWith('S')) return 'u';
    return /^[XZ]/.test(token) ? 'ZZ' : token.toLowerCase();
  });
}

const LOCALE = { locale: 'en-US' };
const parsers = new Map<string, ReturnType<typeof DateTime.buildFormatParser>>();

function parserFor(format: string) {
  let parser = parsers.get(format);
  if (!parser) {
    // Between separators, people leave out leading zeros.
    const lenient = luxonPattern(format).replace(/(?<![A-Za-z])(dd|MM|HH|hh)(?![A-Za-z])/g, (token) => token.charAt(0));
    parser = DateTime.buildFormatParser(lenient.replace(/Z+/, 'ZZ'), LOCALE);
    parsers.set(format, parser);
  }
  return parser;
}

const hasZoneIn = (format: string) => /[XZz]/.test(format.replace(/'[^']*'/g, ''));

/** Reads `Z` and `+0100` only at the end of the text; see `readWithInnerOffset`. */
export function readFormatted(written: string, format: string): FormattedTime | undefined {
  if (written.length > 100) return undefined;
  const hasZone = hasZoneIn(format);
  let text = written.trim();
  // Luxon wants an offset in one spelling.
  if (hasZone) text = text.replace(/(?<=[\d ])Z$/, '+00:00').replace(/([+-]\d\d)(\d\d)$/, '$1:$2');
  const time = DateTime.fromFormatParser(text, parserFor(format), { ...LOCALE, zone: 'utc', setZone: true });
  if (!time.isValid) return undefined;
  return {
    ms: time.toMillis(),
    extraDigits: extraDigitsIn(text, format, FRACTION_AT_END),
    hasZone,
    day: time.toISODate(),
  };
}

const FRACTION_AT_END = /\d\d[.,]\d{3}(\d+)\D*(?:[+-][\d:]+)?$/;
const FRACTION_OF_CLOCK = /:\d\d[.,]\d{3}(\d+)/;

function extraDigitsIn(text: string, format: string, fraction: RegExp): string {
  const hasFraction = /S|%f/.test(format.replace('%S', ''));
  return (hasFraction ? fraction.exec(text)?.[1] : undefined) ?? '';
}

/** Reads a text whose offset stands before its end. Each look-alike is tried in turn, since `-2026` may be a year. */
export function readWithInnerOffset(text: string, format: string): FormattedTime | undefined {
  if (text.length > 100 || !hasZoneIn(format)) return undefined;
  for (const { 0: offset, index } of text.matchAll(/[+-]\d{4}(?!\d)|(?<![A-Za-z])Z(?![A-Za-z])/g)) {
    const spelled = offset === 'Z' ? '+00:00' : `${offset.slice(0, 3)}:${offset.slice(3)}`;
    const time = readFormatted(text.slice(0, index) + spelled + text.slice(index + offset.length), format);
    if (time) return { ...time, extraDigits: time.extraDigits || extraDigitsIn(text, format, FRACTION_OF_CLOCK) };
  }
  return undefined;
}

/** A time in UTC, written in a `timeFormat` pattern. */
export function writeFormatted(ms: number, format: string): string {
  return DateTime.fromMillis(ms, { ...LOCALE, zone: 'utc' }).toFormat(luxonPattern(format));
}
