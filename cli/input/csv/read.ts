import { UsageError } from '../../../shared/errors.js';
import { MAX_RECORD_BYTES } from '../../../shared/records/json.js';
import { quoted } from '../../../shared/text.js';
import { layoutOf, SAMPLE_LINES, type Layout } from './layout.js';
import { isBlank, isEmptyRow, RowSplitter, type Row } from './rows.js';
import { recordsOfRows } from './records.js';
import { decodedBlocks, type TextBlock } from './text.js';
import { NOT_UTF8, type Text } from '../encoding.js';
import { columnNames } from '../fields.js';
import { newlineOf, type Newline } from '../lines.js';
import type { Reading } from '../reading.js';
import type { FileRecord, Source } from '../record.js';

export async function* readCsv(reading: Reading, text: Text, tabs: boolean): AsyncGenerator<FileRecord[]> {
  const { path, name, options } = reading;
  const newline = await newlineOf(text.bytes);
  const blocks = decodedBlocks(reading, text, newline);
  const { layout, sample } = await findLayout(reading, blocks, newline, tabs);
  if (!layout) {
    if (options.headerLine) throw new UsageError(`${name} has no header on line ${options.headerLine} (--header-line)`);
    return await reading.announce({ path, format: 'csv' });
  }
  const { header, dialect, titles } = layout;
  if (header.problem !== undefined || !header.text.isWellFormed() || header.text.includes('\0')) {
    const cause = header.problem ?? 'it is not text; see --encoding and --format';
    throw new UsageError(`${name}: cannot read the header on line ${header.line}: ${cause}`);
  }
  const columns = columnNames(name, header.cells, options.fields, reading.earlier);
  if (titles[0] && options.headerLine === undefined) {
    const skipped = `skipping what is above it (${quoted(titles[0].text, 30)})`;
    options.note(`${name}: taking line ${header.line} as the header and ${skipped}. See --header-line.`);
  }
  const eol = sample.some(({ text }) => text.includes(`${header.text}\r\n`)) ? '\r\n' : '\n';
  const csv = { header: header.text, delimiter: dialect.delimiter, eol, bom: text.bom };
  const source: Source = { path, format: 'csv', columns: columns.slice(0, namedWidth(header)), csv };
  await reading.announce(source);

  let last: Row | undefined;
  const rows = async function* () {
    for await (const some of rowsBelow(layout, sample, blocks)) {
      last = some.at(-1) ?? last;
      yield some;
    }
  };
  yield* recordsOfRows(reading, { source, columns, named: namedWidth(header), delimiter: dialect.delimiter }, rows());
  if (last && /^\s*(grand )?totals?:?\s*$/i.test(last.cells.find((cell) => !isBlank(cell)) ?? '')) {
    options.note(`${name}: line ${last.line} looks like a row of totals, and was read as a record.`);
  }
}

/** Reads until the layout is plain, so that a slow pipe's first rows need not wait for a full sample. */
async function findLayout({ options }: Reading, blocks: AsyncIterator<TextBlock>, newline: Newline, tabs: boolean) {
  const sample: TextBlock[] = [];
  const wanted = SAMPLE_LINES + (options.headerLine ?? 0);
  for (let text = ''; ;) {
    const next = await blocks.next();
    if (!next.done) {
      sample.push(next.value);
      text += next.value.problem === undefined ? next.value.text : `"${newline}`;
    }
    const lines = text.split(newline);
    const enough = lines.filter((line) => !isBlank(line)).length > wanted || text.length > 2 * MAX_RECORD_BYTES;
    const layout = layoutOf(text, newline, options, tabs);
    const named = options.fields.required.length > 0;
    const plain = layout?.fits && layout.agreement > 0.5 && (named || layout.below.length >= (isWide(layout) ? 1 : 5));
    if (next.done || plain || (enough && layout)) return { layout, sample };
  }
}

const isWide = ({ header }: Layout) => header.cells.length > 1 && !header.cells.some(isBlank);

/** The header's width less the unnamed columns at its end, which spreadsheets leave. */
const namedWidth = ({ cells }: Row) => cells.findLastIndex((cell) => !isBlank(cell)) + 1;

/** The rows that are records, with `problem` set on those that do not fit the header. */
async function* rowsBelow(layout: Layout, sample: TextBlock[], blocks: AsyncIterable<TextBlock>) {
  const { header, below } = layout;
  const [least, most] = [namedWidth(header), header.cells.length];
  // Some programs end every row but the header with a delimiter. In a few rows only, it means that cells have shifted.
  const trailing = below.length > 1 && below.every(({ cells }) => cells.length === most + 1 && cells.at(-1) === '');
  const splitter = new RowSplitter({ ...layout.dialect, width: trailing ? undefined : most });
  const problemOf = ({ text, cells }: Row) => {
    if (!text.isWellFormed()) return NOT_UTF8;
    const { length } = cells;
    if (trailing && length === most + 1 && cells.at(-1) === '') return undefined;
    if (length < least || length > most)
      return `the row has ${length} cell${length === 1 ? '' : 's'} and the header ${most}`;
    return most > 2 && text.replace(/^\uFEFF/, '') === header.text ? 'the row repeats the header' : undefined;
  };
  const checked = (rows: Row[]) => {
    const records = rows.filter((row) => row.line > header.line && !isEmptyRow(row));
    for (const row of records) row.problem ??= problemOf(row);
    return records;
  };
  for (const some of [sample, blocks]) {
    for await (const { text, problem } of some) {
      if (problem === undefined) yield checked(splitter.push(text));
      else yield checked([...splitter.push('', true), { line: splitter.line++, text, cells: [], problem }]);
    }
  }
  yield checked(splitter.push('', true));
}
