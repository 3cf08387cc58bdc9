import { UsageError } from '../../../shared/errors.js';
import { quoted } from '../../../shared/text.js';
import type { Newline } from '../lines.js';
import type { Reading } from '../reading.js';
import { declaredDelimiter, DELIMITERS, isValue, SAMPLE_LINES, usualWidth, type Layout } from './layout.js';
import { isBlank, isEmptyRow, RowSplitter } from './rows.js';

const DECIMAL_COMMA = /^\s*[+-]?[\d. ]*\d,\d+\s*$/;

/** The layout of a file under `--no-header`. Its header is made up, and stands above the first row. */
export function headlessLayout(sample: string, newline: Newline, reading: Reading, tabs: boolean): Layout | undefined {
  const { delimiter, escape } = reading.options;
  const declared = declaredDelimiter(sample);
  const given = delimiter ?? declared ?? (tabs ? '\t' : undefined);
  const layouts = (given === undefined ? DELIMITERS : [given]).flatMap((delimiter): Layout[] => {
    const dialect = { delimiter, newline, escape };
    const headerLine = declared === undefined ? 0 : 1;
    const rows = new RowSplitter(dialect).push(sample, true).slice(headerLine);
    const below = rows.filter((row) => !isEmptyRow(row)).slice(0, SAMPLE_LINES);
    if (below.length === 0) return [];
    const width = widthOf(below.map(({ cells }) => cells.length).filter(Boolean));
    const cells = Array.from({ length: width }, (_, at) => `column_${at + 1}`);
    const agreement = below.filter((row) => row.cells.length === width).length / below.length;
    return [{ dialect, header: { line: headerLine, text: '', cells }, titles: [], below, fits: true, agreement }];
  });
  const split = layouts.filter(({ header }) => header.cells.length > 1);
  const best = Math.max(...split.map(({ agreement }) => agreement));
  const [first, second] = split.filter(({ agreement }) => agreement === best);
  if (first && second && !isPlainlyBetter(first, second)) {
    const either = `${quoted(first.dialect.delimiter)} or ${quoted(second.dialect.delimiter)}`;
    throw new UsageError(
      `${reading.name} has no header, and its cells could be separated by ${either}. See --delimiter.`,
    );
  }
  return first ?? layouts.find(({ dialect }) => dialect.delimiter === ',') ?? layouts[0];
}

/** The first row's width, unless more rows have another. */
function widthOf(widths: number[]): number {
  const [first = 1] = widths;
  const usual = usualWidth(widths);
  const rowsOfWidth = (width: number) => widths.filter((each) => each === width).length;
  return rowsOfWidth(usual) > rowsOfWidth(first) ? usual : first;
}

/** Cells seldom hold tabs, and the comma in `1;2,50` is a decimal mark. */
function isPlainlyBetter({ dialect, below }: Layout, other: Layout): boolean {
  if (dialect.delimiter === '\t') return true;
  const withComma = below.flatMap(({ cells }) => cells.filter((cell) => cell.includes(',')));
  return other.dialect.delimiter === ',' && withComma.every((cell) => DECIMAL_COMMA.test(cell));
}

const IDENTIFIER = /^(?:[\da-f]{8}-[\da-f-]{27}|\S+@\S+\.\w+|https?:\/\/\S+|true|false)$/i;
const YEAR = /^(?:19|20)\d\d$/;
const isData = (cell: string) => isValue(cell) || IDENTIFIER.test(cell);

/** Whether a header holds values, and names no column that has only values below it. Years may well be names. */
export function isPlainlyData({ header, below }: Layout): boolean {
  const values = header.cells.filter(isData);
  if (values.length === 0 || (values.length > 1 && values.every((cell) => YEAR.test(cell)))) return false;
  return header.cells.every((name, at) => {
    const column = below.map(({ cells }) => cells[at] ?? '').filter((cell) => !isBlank(cell));
    return isBlank(name) || isData(name) || column.length === 0 || !column.every(isData);
  });
}
