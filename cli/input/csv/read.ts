import { UsageError } from '../../../shared/errors.js';
import { MAX_RECORD_BYTES } from '../../../shared/records/json.js';
import { counted, quoted } from '../../../shared/text.js';
import { NOT_UTF8, type Text } from '../encoding.js';
import { columnNames, ownColumnNames } from '../fields.js';
import { newlineOf, type Newline } from '../lines.js';
import type { Reading } from '../reading.js';
import type { FileRecord } from '../record.js';
import type { CsvStyle, Source } from '../source.js';
import { headlessLayout, isPlainlyData } from './headless.js';
import { layoutOf, SAMPLE_LINES, type Layout } from './layout.js';
import { BlockQueue, rowsOf } from './long-rows.js';
import { recordsOfRows } from './records.js';
import { isBlank, isEmptyRow, RowSplitter, type Row } from './rows.js';
import { decodedBlocks, type TextBlock } from './text.js';

export async function* readCsv(reading: Reading, text: Text, tabs: boolean): AsyncGenerator<FileRecord[]> {
  const { path, name, options } = reading;
  const newline = await newlineOf(text.bytes);
  const blocks = decodedBlocks(reading, text, newline);
  const { layout, sample } = await findLayout(reading, blocks, newline, tabs);
  if (!layout) {
    if (options.headerLine) throw new UsageError(`${name} has no header on line ${options.headerLine} (--header-line)`);
    return await reading.announce({ path, format: 'csv', empty: true });
  }
  if (options.header !== false) checkHeader(reading, layout);
  const { header, dialect } = layout;
  const columns = columnNames(name, header.cells, options.fields, reading.earlier);
  const ownColumns = ownColumnNames(name, header.cells, options.fields);
  const named = namedWidth(header);
  const csv: CsvStyle = {
    header: options.header === false ? undefined : header.text,
    delimiter: dialect.delimiter,
    eol: sample.some(({ text }) => text.includes(`${header.text}\r\n`)) ? '\r\n' : '\n',
    bom: text.bom,
    ragged: named < header.cells.length || hasTrailingDelimiter(layout),
  };
  const source: Source = { path, format: 'csv', columns: columns.slice(0, named), ownColumns, csv };
  await reading.announce(source);

  const queue = new BlockQueue(blocks);
  queue.putBack(sample.values());
  const table = { source, columns, named, delimiter: dialect.delimiter };
  yield* recordsOfRows(reading, table, rowsBelow(reading, layout, queue));
}

/** Reads until the layout is plain, so that a slow pipe's first rows need not wait for a full sample. */
async function findLayout(reading: Reading, blocks: AsyncIterator<TextBlock>, newline: Newline, tabs: boolean) {
  const { options } = reading;
  const sample: TextBlock[] = [];
  const wanted = SAMPLE_LINES + (options.headerLine ?? 0);
  let text = '';
  for (;;) {
    const next = await blocks.next();
    if (!next.done) {
      sample.push(next.value);
      text += next.value.problem === undefined ? next.value.text : `"${newline}`;
    }
    const lines = text.split(newline);
    const enough = lines.filter((line) => !isBlank(line)).length > wanted || text.length > 2 * MAX_RECORD_BYTES;
    const layout =
      options.header === false ? headlessLayout(text, newline, reading, tabs) : layoutOf(text, newline, options, tabs);
    const named = options.fields.required.length > 0;
    const plain = layout?.fits && layout.agreement > 0.5 && (named || layout.below.length >= (isWide(layout) ? 1 : 5));
    if (next.done || plain || (enough && layout)) return { layout, sample };
  }
}

/** Refuses a header that is no text, and reports what was assumed in choosing it. */
function checkHeader({ name, options }: Reading, layout: Layout): void {
  const { header, titles } = layout;
  if (header.problem !== undefined || !header.text.isWellFormed() || header.text.includes('\0')) {
    const cause = header.problem ?? 'it is not text; see --encoding and --format';
    throw new UsageError(`${name}: cannot read the header on line ${header.line}: ${cause}`);
  }
  if (options.headerLine !== undefined) return;
  if (titles[0]) {
    const skipped = `skipping what is above it (${quoted(titles[0].text, 30)})`;
    options.note(`${name}: taking line ${header.line} as the header and ${skipped}. See --header-line.`);
  }
  if (isPlainlyData(layout)) {
    const taken = `line ${header.line} (${quoted(header.text, 30)}) is taken as the header, but looks like data`;
    options.note(`${name}: ${taken}. If the file has no header, pass --no-header.`);
  }
}

const isWide = ({ header }: Layout) => header.cells.length > 1 && !header.cells.some(isBlank);

/** The header's width less the unnamed columns at its end, which spreadsheets leave. */
const namedWidth = ({ cells }: Row) => cells.findLastIndex((cell) => !isBlank(cell)) + 1;

const hasExtraEmptyCell = ({ cells }: Row, header: Row) =>
  cells.length === header.cells.length + 1 && cells.at(-1) === '';

/** Some programs end every row but the header with a delimiter. In a few rows only, it means that cells have shifted. */
const hasTrailingDelimiter = ({ header, below }: Layout) =>
  below.length > 1 && below.every((row) => hasExtraEmptyCell(row, header));

/** The rows that are records, with `problem` set on those that do not fit the header. */
async function* rowsBelow(reading: Reading, layout: Layout, queue: BlockQueue): AsyncGenerator<Row[]> {
  const { header, dialect } = layout;
  const splitter = new RowSplitter({
    ...dialect,
    width: hasTrailingDelimiter(layout) ? undefined : header.cells.length,
  });
  const problemOf = rowChecker(layout, reading.options.header !== false);
  let last: Row | undefined;
  for await (const rows of rowsOf(queue, splitter)) {
    const records = rows.filter((row) => row.line > header.line && !isEmptyRow(row));
    for (const row of records) row.problem ??= problemOf(row);
    last = records.at(-1) ?? last;
    yield records;
  }
  noteBackslashes(reading, splitter);
  if (last && /^\s*(grand )?totals?:?\s*$/i.test(last.cells.find((cell) => !isBlank(cell)) ?? '')) {
    reading.options.note(`${reading.name}: line ${last.line} looks like a row of totals, and was read as a record.`);
  }
}

function rowChecker(layout: Layout, hasHeader: boolean): (row: Row) => string | undefined {
  const { header } = layout;
  const least = namedWidth(header);
  const most = header.cells.length;
  const trailing = hasTrailingDelimiter(layout);
  // In a file of one column, a value may well equal the column's name.
  const mayRepeat = hasHeader && most > 1;
  const repeatsHeader = ({ text, cells }: Row) =>
    cells.every((cell, at) => cell === header.cells[at]) ||
    (text.startsWith('\uFEFF') && text.slice(1) === header.text);
  return (row) => {
    if (!row.text.isWellFormed()) return NOT_UTF8;
    if (trailing && hasExtraEmptyCell(row, header)) return undefined;
    const { length } = row.cells;
    if (length < least || length > most) {
      return `the row has ${counted(length, 'cell')} and the ${hasHeader ? 'header' : 'others'} ${most}`;
    }
    return mayRepeat && repeatsHeader(row) ? 'the row repeats the header' : undefined;
  };
}

function noteBackslashes({ name, options }: Reading, { backslashLine, doubtfulLine }: RowSplitter): void {
  const advice = 'If Spark wrote the file, pass --escape backslash';
  if (doubtfulLine !== undefined) {
    options.note(`${name}: line ${doubtfulLine} can be read in two ways, and its backslashes were kept. ${advice}.`);
  } else if (backslashLine !== undefined) {
    const reason = 'so that other rows lose their doubled backslashes too';
    options.note(`${name}: a backslash escapes a quote on line ${backslashLine}. ${advice}, ${reason}.`);
  }
}
