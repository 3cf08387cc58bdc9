import { DateTime } from 'luxon';

export interface FormattedTime {
  /** As if in UTC, where the format has no zone. */
  ms: number;
  extraMicros: number;
  hasZone: boolean;
}

const STRFTIME: Record<string, string> = {
  ...{ Y: 'yyyy', y: 'yy', m: 'M', d: 'd', e: 'd', b: 'MMM', B: 'MMMM', a: 'EEE', A: 'EEEE', F: 'yyyy-MM-dd' },
  ...{ H: 'H', I: 'h', M: 'mm', S: 'ss', f: 'u', p: 'a', z: 'ZZZ', T: 'HH:mm:ss' },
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

export function readFormatted(text: string, format: string): FormattedTime | undefined {
  if (text.length > 100) return undefined;
  let parser = parsers.get(format);
  if (!parser) {
    // Between separators, people leave out leading zeros.
    const lenient = luxonPattern(format).replace(/(?<![A-Za-z])(dd|MM|HH|hh)(?![A-Za-z])/g, (token) => token.charAt(0));
    parsers.set(format, (parser = DateTime.buildFormatParser(lenient.replace(/Z+/, 'ZZ'), LOCALE)));
  }
  const hasZone = /[XZz]/.test(format.replace(/'[^']*'/g, ''));
  // Luxon wants an offset in one spelling.
  const spelled = hasZone
    ? text
        .trim()
        .replace(/(?<=[\d ])Z$/, '+00:00')
        .replace(/([+-]\d\d)(\d\d)$/, '$1:$2')
    : text.trim();
  const time = DateTime.fromFormatParser(spelled, parser, { ...LOCALE, zone: 'utc', setZone: true });
  if (!time.isValid) return undefined;
  // Luxon stops at milliseconds.
  const hasFraction = /S|%f/.test(format.replace('%S', ''));
  const finer = hasFraction ? /\d\d[.,]\d{3}(\d+)\D*(?:[+-][\d:]+)?$/.exec(spelled)?.[1] : undefined;
  return { ms: time.toMillis(), extraMicros: Number((finer ?? '').slice(0, 3).padEnd(3, '0')), hasZone };
}
