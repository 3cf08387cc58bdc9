import type { Row } from './csv-rows.js';
import type { Reading } from './reading.js';

export function respelled(_reading: Reading, _columns: string[], _delimiter: string, rows: AsyncIterable<Row[]>) {
  return rows;
}
