import { withoutReturns, type Newline } from '../lines.js';

/** What precedes a quote inside a quoted cell: another quote (RFC 4180), or a backslash (Spark). */
export type Escape = 'quote' | 'backslash';

export interface Dialect {
  delimiter: string;
  newline: Newline;
  /** Whether a space follows each delimiter, and is no part of the cell. */
  spaced?: boolean;
  /** The header's number of cells, once it is known. */
  width?: number;
  /** Set where the user has named it. */
  escape?: Escape;
}

export const UNCLOSED = 'a quote is opened and not closed';

export type Parsed =
  /** `end` is the place of the row's line ending. */
  | { kind: 'row'; cells: string[]; end: number }
  | { kind: 'broken'; problem: string }
  /** The text ends inside a quoted cell. */
  | { kind: 'open' };

/** Reads the row that begins at `start`. The text ends with a line ending. */
export function parseRow(text: string, start: number, dialect: Dialect, escape: Escape): Parsed {
  const { delimiter, newline, spaced } = dialect;
  const firstEnd = text.indexOf(newline, start);
  const endsCell = (at: number) => text[at] === delimiter || text[at] === newline;
  const cells: string[] = [];
  let lineEnd = firstEnd;
  for (let at = start; ; at++) {
    if (spaced && cells.length > 0 && text[at] === ' ') at++;
    if (text[at] === '"') {
      const close = escape === 'quote' ? closingQuote(text, at + 1) : unescapedQuote(text, at + 1);
      if (close < 0) return { kind: 'open' };
      let after = close + 1;
      while (!endsCell(after) && (text[after] === ' ' || text[after] === '\r')) after++;
      if (endsCell(after)) {
        cells.push(unescaped(text.slice(at + 1, close), escape));
        at = after;
        if (at > lineEnd) lineEnd = text.indexOf(newline, at);
        if (at === lineEnd) return { kind: 'row', cells, end: at };
        continue;
      }
      // Many programs write tab-separated text with no quoting, so there a cell may begin with a quoted word.
      if (close > lineEnd || delimiter !== '\t') {
        const stray = `a quote inside a quoted cell ${escape === 'quote' ? 'is not doubled' : 'has no backslash'}`;
        return { kind: 'broken', problem: close > firstEnd ? UNCLOSED : stray };
      }
    }
    const rest = text.slice(at, lineEnd);
    const length = rest.indexOf(delimiter);
    cells.push(length < 0 ? withoutReturns(rest) : rest.slice(0, length));
    if (length < 0) return { kind: 'row', cells, end: lineEnd };
    at += length;
  }
}

function closingQuote(text: string, from: number): number {
  let at = text.indexOf('"', from);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

/** The first quote that follows an even number of backslashes. */
function unescapedQuote(text: string, from: number): number {
  for (let at = text.indexOf('"', from); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text[at - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return -1;
}

function unescaped(cell: string, escape: Escape): string {
  if (escape === 'backslash') return cell.replace(/\\(["\\])/g, '$1');
  // Looking first is much quicker than replacing nothing.
  return cell.includes('"') ? cell.replaceAll('""', '"') : cell;
}
