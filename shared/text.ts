// Control characters, line separators and direction overrides.
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Users' text, made unable to move a terminal's cursor or forge a line. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A user's value for a message: quoted, and cut short. */
export function quoted(text: string, maxLength = 60): string {
  return printable(JSON.stringify(text.length > maxLength ? `${text.slice(0, maxLength)}…` : text));
}

export const formatCount = (count: number | bigint): string => count.toLocaleString('en-US');

/** `1 file`, `1,200 files`. */
export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${formatCount(count)} ${count === 1 ? one : many}`;

export const formatShare = (share: number): string => `${Number((share * 100).toPrecision(3))}%`;
