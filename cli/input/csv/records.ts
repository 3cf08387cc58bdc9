import type { Reading } from '../reading.js';
import type { FileRecord, Source } from '../record.js';
import { DateSpeller } from '../spelling/respell-dates.js';
import { NumberSpeller } from '../spelling/respell-numbers.js';
import { respelled, type Place, type SpelledRow } from '../spelling/respell.js';
import { namingAttributes, valueAttributesMaker } from '../spelling/settled.js';
import type { Row } from './rows.js';
import { bytesOf } from './text.js';

export interface CsvTable {
  source: Source;
  columns: string[];
  /** How many columns there are up to the last one that the header names. */
  named: number;
  delimiter: string;
}

/** Makes a JSON record of each row. */
export async function* recordsOfRows(
  reading: Reading,
  table: CsvTable,
  rows: AsyncIterable<Row[]>,
): AsyncGenerator<FileRecord[]> {
  const places = table.columns.map((name, at) => ({ name, at }));
  const recordOf = recordMaker(reading, table, places);
  const spellers = [new DateSpeller(reading, places), new NumberSpeller(reading, places, table.delimiter)];
  for await (const some of respelled(reading, spellers, rows)) yield some.map(recordOf);
}

/** A quote, a backslash or a control character. */
const NEEDS_ESCAPE = /[^ !#-[\]-\uffff]/;

function recordMaker({ options }: Reading, table: CsvTable, places: Place[]): (row: SpelledRow) => FileRecord {
  const { source, columns, named } = table;
  const { asWritten } = options.fields;
  const ownColumns = columns.map((name, at) => (at < named ? source.ownColumns?.[at] : undefined) ?? name);
  const isRenamed = ownColumns.some((name, at) => name !== columns[at]);
  const convert = objectMaker(columns, named);
  const spellAsWritten = objectMaker(ownColumns, named);
  const naming = namingAttributes(options, source);
  const attributesOf = valueAttributesMaker(options, places);
  return (row) => {
    const { line, text, cells, writtenCells, problem } = row;
    if (problem !== undefined) return { source, line, payload: text.isWellFormed() ? text : bytesOf(text), problem };
    const needsEscapes = NEEDS_ESCAPE.test(text);
    if (!asWritten || !(writtenCells || isRenamed)) {
      return { source, line, payload: convert(cells, needsEscapes), written: text, attributes: naming };
    }
    const payload = spellAsWritten(writtenCells ?? cells, needsEscapes);
    const converted = asWritten.isCopied ? undefined : convert(cells, needsEscapes);
    return { source, line, payload, written: text, attributes: attributesOf(row) ?? naming, converted };
  };
}

/** Makes the text of a JSON object from a row's cells. */
function objectMaker(names: string[], named: number): (cells: string[], needsEscapes: boolean) => string {
  const labels = names.map((name, at) => `${at === 0 ? '{' : ','}${JSON.stringify(name)}:`);
  return (cells, needsEscapes) => {
    let json = '';
    for (let at = 0; at < labels.length; at++) {
      const cell = cells[at];
      if (cell) json += `${labels[at]}${needsEscapes ? JSON.stringify(cell) : `"${cell}"`}`;
      else if (at < named) json += `${labels[at]}null`;
    }
    return `${json}}`;
  };
}
