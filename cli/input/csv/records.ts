import type { Reading } from '../reading.js';
import type { FileRecord, Source } from '../record.js';
import { DateSpeller } from '../spelling/respell-dates.js';
import { NumberSpeller } from '../spelling/respell-numbers.js';
import { respelled } from '../spelling/respell.js';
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
  const recordOf = recordMaker(table);
  const places = table.columns.map((name, at) => ({ name, at }));
  const spellers = [new DateSpeller(reading, places), new NumberSpeller(reading, places, table.delimiter)];
  for await (const some of respelled(reading, spellers, rows)) yield some.map(recordOf);
}

/** A quote, a backslash or a control character. */
const NEEDS_ESCAPE = /[^ !#-[\]-\uffff]/;

function recordMaker({ source, columns, named }: CsvTable): (row: Row) => FileRecord {
  const labels = columns.map((name) => `${JSON.stringify(name)}:`);
  return ({ line, text, cells, problem }) => {
    if (problem !== undefined) return { source, line, payload: text.isWellFormed() ? text : bytesOf(text), problem };
    const plain = !NEEDS_ESCAPE.test(text);
    let payload = '';
    for (let at = 0; at < labels.length; at++) {
      const cell = cells[at];
      if (!cell && at >= named) continue;
      payload += `${at === 0 ? '{' : ','}${labels[at]}${!cell ? 'null' : plain ? `"${cell}"` : JSON.stringify(cell)}`;
    }
    return { source, line, payload: `${payload}}`, written: text };
  };
}
