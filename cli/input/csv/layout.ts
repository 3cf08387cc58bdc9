import { looseName } from '../../../shared/records/loose-names.js';
import type { Newline } from '../lines.js';
import type { ReadOptions } from '../reading.js';
import type { Dialect } from './cells.js';
import { isBlank, isEmptyRow, RowSplitter, type Row } from './rows.js';

/** How many lines decide the layout. */
export const SAMPLE_LINES = 100;

/** On a tie the first wins: text holds commas more often than it holds tabs or semicolons. */
export const DELIMITERS = ['\t', ';', ',', '|'];

export interface Layout {
  dialect: Dialect;
  header: Row;
  /** The rows above the header that are not empty. */
  titles: Row[];
  /** Whether the header has every column that the rules need. */
  fits: boolean;
  /** The share of the rows below that are as wide as the header. */
  agreement: number;
  below: Row[];
}

/** Excel names the delimiter in a first line such as `sep=;`. */
export const declaredDelimiter = (sample: string): string | undefined => /^"?sep=(.)"?[,;\t]*[\r\n]/i.exec(sample)?.[1];

/** Finds the delimiter and the header in a file's first lines. Gives nothing where they are all empty. */
export function layoutOf(sample: string, newline: Newline, options: ReadOptions, tabs: boolean): Layout | undefined {
  const declared = declaredDelimiter(sample);
  const given = options.delimiter ?? (options.format === 'tsv' ? '\t' : declared);
  const layouts = (given === undefined ? DELIMITERS : [given]).flatMap((delimiter) => {
    const read = (spaced: boolean) => {
      const dialect = { delimiter, newline, spaced, escape: options.escape };
      const rows = new RowSplitter(dialect).push(sample, true).slice(declared === undefined ? 0 : 1);
      return layoutIn(rows.slice(0, SAMPLE_LINES + (options.headerLine ?? 0)), dialect, options);
    };
    const plain = read(false);
    const rest = plain?.header.text.split(delimiter).slice(1) ?? [];
    const spaced = delimiter !== ' ' && rest.length > 0 && rest.every((cell) => cell.startsWith(' '));
    return (spaced ? read(true) : plain) ?? [];
  });
  const usual = tabs ? '\t' : ',';
  /** Higher is better, and an earlier merit outweighs all later ones. */
  const meritsOf = ({ fits, header, agreement, dialect }: Layout) => {
    const isSplit = header.cells.length > 1;
    const isData = layouts.some((other) => takesAsData(other, header));
    const evenness = isSplit ? agreement : Number(dialect.delimiter === usual);
    return [Number(fits), Number(!isData), Number(isSplit), evenness, header.cells.length];
  };
  const bestFirst = (a: Layout, b: Layout) => {
    const merits = meritsOf(a);
    const differences = meritsOf(b).map((merit, at) => merit - (merits[at] ?? 0));
    return differences.find((difference) => difference !== 0) ?? 0;
  };
  return layouts.toSorted(bestFirst)[0];
}

/** Cells that hold lists, such as `a;b;c`, make the true header look like a title above a table of semicolons. */
function takesAsData({ header, titles, below, agreement }: Layout, row: Row): boolean {
  const width = header.cells.length;
  if (width === 1 || titles.length > 0 || agreement <= 0.5) return false;
  return below.some(({ line, cells }) => line === row.line && cells.length === width);
}

function layoutIn(all: Row[], dialect: Dialect, { fields, headerLine }: ReadOptions): Layout | undefined {
  const rows = all.filter((row) => !isEmptyRow(row));
  const required = fields.required.map(looseName);
  const fits = ({ cells }: Row) => required.every((field) => cells.some((cell) => looseName(cell) === field));
  const width = usualWidth(rows.map(({ cells }) => cells.length));
  const fitting = required.length > 0 ? rows.filter((row, at) => fits(row) && mayBeHeader(row, rows.slice(0, at))) : [];
  // A title may happen to be the key's name.
  const named = fitting.find((row) => filled(row) > 1 && fitting[0] && filled(fitting[0]) === 1) ?? fitting[0];
  const header =
    headerLine === undefined ? (named ?? belowTitles(rows, width) ?? rows[0]) : rows.find((r) => r.line === headerLine);
  if (!header) return undefined;
  const below = rows.slice(rows.indexOf(header) + 1);
  const agreeing = below.filter(({ cells }) => cells.length === header.cells.length);
  const titles = rows.slice(0, rows.indexOf(header));
  return { dialect, header, titles, below, fits: fits(header), agreement: agreeing.length / (below.length || 1) };
}

const filled = ({ cells }: Row) => cells.filter((cell) => !isBlank(cell)).length;

/** A number, a date or a time. */
export const isValue = (cell: string): boolean => /^[\s\d.,:/+TZ-]+$/.test(cell) && /\d/.test(cell);

/** A mistaken key may equal a value in the data, and that row must not become the header. */
function mayBeHeader(row: Row, above: Row[]): boolean {
  const previous = above.at(-1);
  if (!previous || above.every((title) => filled(title) < filled(row))) return true;
  return row.line > previous.line + 1 && !row.cells.some(isValue);
}

/** The most frequent of the widths; on a tie, the greatest. */
export function usualWidth(widths: number[]): number {
  const counts = new Map<number, number>();
  for (const width of widths) counts.set(width, (counts.get(width) ?? 0) + 1);
  return [...counts].sort(([a, countA], [b, countB]) => countB - countA || b - a)[0]?.[0] ?? 0;
}

/** The first row that is as wide as the table and holds only names, if every row above it is plainly less. */
function belowTitles(rows: Row[], width: number): Row | undefined {
  return rows.slice(0, 30).find((row, at) => {
    const names = row.cells.filter((cell) => !isBlank(cell));
    const above = rows.slice(0, at);
    const previous = above.at(-1);
    const next = rows[at + 1];
    if (!previous || row.cells.length !== width || names.length < 2) return false;
    if (names.some(isValue) || new Set(names).size < names.length) return false;
    const setApart = row.line > previous.line + 1;
    const unlikeData = setApart || next?.cells.some((cell) => /\d/.test(cell)) === true;
    return above.every((title) => {
      if (title.problem !== undefined) return false;
      if (title.cells.length < width) return unlikeData;
      // A table's own header may leave its first column, an index, unnamed.
      if (title.cells.length === width && filled(title) === width - 1 && isBlank(title.cells[0] ?? '')) return false;
      return filled(title) <= names.length / 2 || (setApart && filled(title) < names.length);
    });
  });
}
