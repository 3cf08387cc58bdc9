import { isUtf8 } from 'node:buffer';
import { messageOf } from '../../shared/errors.js';
import { printable } from '../../shared/text.js';

export type OnUnreadable = (path: Buffer, reason: string) => void;

/** A system error's words, without the code and path that Node puts around them. */
export const reasonOf = (error: unknown): string => messageOf(error).replace(/^E\w+: ([^,]+),.*$/s, '$1');

const BYTE_ESCAPE = 0xdc00;

/** A byte that is not UTF-8 becomes U+DC80 to U+DCFF, as in Python, so that different paths stay different. */
export function pathText(path: Buffer): string {
  if (isUtf8(path)) return path.toString();
  let text = '';
  for (let at = 0; at < path.length;) {
    const length = [1, 2, 3, 4].find((candidate) => isUtf8(path.subarray(at, at + candidate)));
    text += length ? path.toString('utf8', at, at + length) : String.fromCharCode(BYTE_ESCAPE + path.readUInt8(at));
    at += length ?? 1;
  }
  return text;
}

/** A path for a terminal. */
export function shownPath(path: Buffer): string {
  const escape = (char: string) => `\\x${(char.charCodeAt(0) - BYTE_ESCAPE).toString(16)}`;
  return printable(pathText(path)).replace(/\p{Surrogate}/gu, escape);
}
