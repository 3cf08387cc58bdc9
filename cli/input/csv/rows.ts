import { withoutReturns } from '../lines.js';
import { parseRow, UNCLOSED, type Dialect, type Escape, type Parsed } from './cells.js';

export interface Row {
  line: number;
  /** As written, without its line ending. */
  text: string;
  cells: string[];
  problem?: string;
}

const BACKSLASH_QUOTE = '\\"';

/**
 * Cuts CSV text into rows. It is no library because they stop at a broken quote or take the rows after it for part of
 * the cell, where here it costs one line; csv-parse also takes at least twice the CPU.
 *
 * Unless the dialect names the escape, each row is read by RFC 4180, and as Spark writes only where that fails. So a
 * row reads the same whatever the file's other rows hold.
 */
export class RowSplitter {
  /** The number of the next line. */
  line = 1;
  /** The start of a row whose quote is still open. */
  pending = '';
  /** The escape by which that quote is open. */
  pendingEscape: Escape = 'quote';
  /** The first line that could be read only with backslashes. */
  backslashLine: number | undefined;
  /** The first line that backslashes would have given other cells. */
  doubtfulLine: number | undefined;

  constructor(readonly dialect: Dialect) {}

  /** Takes whole lines. Unless they are the `last`, a row whose quote is still open waits for more. */
  push(lines: string, last = false): Row[] {
    const { delimiter, newline, spaced, width } = this.dialect;
    const text = this.pending + lines;
    const rows: Row[] = [];
    let start = 0;
    while (start < text.length) {
      // Where lines end in carriage returns, one may still end in CRLF.
      if (newline === '\r' && text[start] === '\n') start++;
      const lineEnd = text.indexOf(newline, start);
      const first = withoutReturns(text.slice(start, lineEnd));
      if (!spaced && !first.includes('"')) {
        rows.push({ line: this.line++, text: first, cells: first.split(delimiter) });
        start = lineEnd + 1;
        continue;
      }
      const parsed = this.parse(text, start, last);
      if (parsed.kind === 'open' && !last) break;
      if (parsed.kind === 'row' && (parsed.end === lineEnd || parsed.cells.length === (width ?? parsed.cells.length))) {
        const whole = parsed.end === lineEnd ? first : withoutReturns(text.slice(start, parsed.end));
        rows.push({ line: this.line, text: whole, cells: parsed.cells });
        this.line += parsed.end === lineEnd ? 1 : whole.split(newline).length;
        start = parsed.end + 1;
      } else {
        const problem = parsed.kind === 'broken' ? parsed.problem : UNCLOSED;
        rows.push({ line: this.line++, text: first, cells: [], problem });
        start = lineEnd + 1;
      }
    }
    this.pending = text.slice(start);
    return rows;
  }

  private parse(text: string, start: number, last: boolean): Parsed {
    const { dialect } = this;
    this.pendingEscape = dialect.escape ?? 'quote';
    const usual = parseRow(text, start, dialect, this.pendingEscape);
    if (dialect.escape !== undefined || (usual.kind === 'open' && !last)) return usual;
    if (usual.kind === 'row' && !text.slice(start, usual.end).includes(BACKSLASH_QUOTE)) return usual;

    const spark = parseRow(text, start, dialect, 'backslash');
    const isSpark =
      spark.kind === 'row' &&
      spark.cells.length === (dialect.width ?? spark.cells.length) &&
      text.slice(start, spark.end).includes(BACKSLASH_QUOTE);
    if (usual.kind === 'row' && this.fits(usual.cells)) {
      if (isSpark && spark.cells.some((cell, at) => cell !== usual.cells[at])) this.doubtfulLine ??= this.line;
      return usual;
    }
    if (isSpark) {
      this.backslashLine ??= this.line;
      return spark;
    }
    if (spark.kind !== 'open' || last) return usual;
    this.pendingEscape = 'backslash';
    return spark;
  }

  /** Before the width is known, a cell cut off at `\"` shows in a later cell that ends with the true closing quote. */
  private fits(cells: string[]): boolean {
    const { width } = this.dialect;
    if (width !== undefined) return cells.length === width;
    const cut = cells.findIndex((cell) => cell.endsWith('\\'));
    return cut < 0 || !cells.slice(cut + 1).some((cell) => cell.endsWith('"'));
  }
}

export const isBlank = (cell: string): boolean => cell.trim() === '';

/** A blank line or a row of bare delimiters. In a file of one column, `""` is a row with a null. */
export const isEmptyRow = ({ cells, text, problem }: Row): boolean =>
  problem === undefined && (cells.length === 1 ? isBlank(text) : cells.every(isBlank));
