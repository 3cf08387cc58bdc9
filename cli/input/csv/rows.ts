import { MAX_RECORD_BYTES } from '../../../shared/records/json.js';
import { withoutReturns, type Newline } from '../lines.js';

export interface Row {
  line: number;
  /** As written, without its line ending. */
  text: string;
  cells: string[];
  problem?: string;
}

export interface Dialect {
  delimiter: string;
  newline: Newline;
  /** Whether a space follows each delimiter, and is no part of the cell. */
  spaced?: boolean;
  /** The header's number of cells, once it is known. */
  width?: number;
}

const UNCLOSED = 'a quote is opened and not closed';

/** `end` is the place of the row's line ending. */
type Parsed = { cells: string[]; end: number } | { problem: string } | 'unfinished';

/**
 * Cuts CSV text into rows. A row with a broken quote costs its first line only: CSV libraries either stop there or
 * take the rows after it for part of the cell.
 */
export class RowSplitter {
  private pending = '';

  constructor(
    private readonly dialect: Dialect,
    public line = 1,
  ) {}

  /** Takes whole lines. Unless they are the `last`, a row whose quote is still open waits for more. */
  push(lines: string, last = false): Row[] {
    const { delimiter, newline, spaced, width } = this.dialect;
    const text = this.pending + lines;
    const rows: Row[] = [];
    let start = 0;
    while (start < text.length) {
      const lineEnd = text.indexOf(newline, start);
      const first = withoutReturns(text.slice(start, lineEnd));
      let parsed: Parsed =
        spaced || first.includes('"') ? this.parse(text, start) : { cells: first.split(delimiter), end: lineEnd };
      if (parsed === 'unfinished') {
        if (!last && text.length - start <= MAX_RECORD_BYTES) break;
        parsed = { problem: UNCLOSED };
      }
      if ('problem' in parsed) {
        rows.push({ line: this.line++, text: first, cells: [], problem: parsed.problem });
      } else if (parsed.end === lineEnd) {
        rows.push({ line: this.line++, text: first, cells: parsed.cells });
      } else if (width !== undefined && parsed.cells.length !== width) {
        rows.push({ line: this.line++, text: first, cells: [], problem: UNCLOSED });
      } else {
        const whole = withoutReturns(text.slice(start, parsed.end));
        rows.push({ line: this.line, text: whole, cells: parsed.cells });
        this.line += whole.split(newline).length;
        start = parsed.end + 1;
        continue;
      }
      start = lineEnd + 1;
    }
    this.pending = text.slice(start);
    return rows;
  }

  private parse(text: string, start: number): Parsed {
    const { delimiter, newline, spaced } = this.dialect;
    const firstEnd = text.indexOf(newline, start);
    const cells: string[] = [];
    for (let at = start, lineEnd = firstEnd; ; at++) {
      if (spaced && cells.length > 0 && text[at] === ' ') at++;
      const close = text[at] === '"' ? closingQuote(text, at + 1) : undefined;
      let after = (close ?? -1) + 1;
      while (after > 0 && text[after] !== delimiter && text[after] !== newline && /[ \r]/.test(text.charAt(after))) {
        after++;
      }
      if (close !== undefined && close >= 0 && (text[after] === delimiter || text[after] === newline)) {
        cells.push(text.slice(at + 1, close).replaceAll('""', '"'));
        at = after;
        if (at > lineEnd) lineEnd = text.indexOf(newline, at);
      } else if (close === -1) {
        return 'unfinished';
      } else if (close !== undefined && (close > lineEnd || delimiter !== '\t')) {
        return { problem: close > firstEnd ? UNCLOSED : 'a quote inside a quoted cell is not doubled' };
      } else {
        // Many programs write tab-separated text with no quoting, so there a cell may begin with a quoted word.
        const length = text.slice(at, lineEnd).indexOf(delimiter);
        cells.push(length < 0 ? withoutReturns(text.slice(at, lineEnd)) : text.slice(at, at + length));
        at = length < 0 ? lineEnd : at + length;
      }
      if (at === lineEnd) return { cells, end: at };
    }
  }
}

function closingQuote(text: string, from: number): number {
  let at = text.indexOf('"', from);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

export const isBlank = (cell: string): boolean => cell.trim() === '';

/** A blank line or a row of bare delimiters. In a file of one column, `""` is a row with a null. */
export const isEmptyRow = ({ cells, text, problem }: Row): boolean =>
  problem === undefined && (cells.length === 1 ? isBlank(text) : cells.every(isBlank));
