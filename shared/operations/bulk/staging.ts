// The staging table: one row for each record that is settled in bulk. Every column is text, which a load job takes
// exactly as it is, and the statements cast it.
import type { Stream } from '../../config/rules.js';
import type { Cell, Event } from '../../records/event.js';
import { formatTime } from '../../records/time.js';
import { ledgerRow, tableRow, type Drop, type Row } from '../../tables/rows.js';
import { ledgerSchema, tableSchema, type Field, type FieldType } from '../../tables/schema.js';
import type { Dialect, Statement } from '../../tables/sql.js';

/** Where staging tables are kept: beside the stream's tables, so that one statement can read both. */
export interface StagingArea {
  /** Makes a table that expires by itself, and fills it from lines of JSON with one load job. Returns its row count. */
  load(table: string, columns: string[], lines: AsyncIterable<string>): Promise<number>;
  drop(table: string): Promise<void>;
  /** The most that a query would bill, without running it. */
  estimateBytes(statement: Statement): Promise<number>;
}

/** These are set by the statement that inserts a row. */
const SET_ON_INSERT = ['_claimed_at', '_dropped_at'];

/** The columns of the table and of the ledger. A row has a `_reason` only if it does not compete for its key. */
export function stagingFields(stream: Stream): Field[] {
  const fields = [...tableSchema(stream).fields, ...ledgerSchema(stream).fields];
  const distinct = new Map(fields.map((field) => [field.name, field]));
  return [...distinct.values()].filter(({ name }) => !SET_ON_INSERT.includes(name));
}

/** Makes the lines that a stream's staging table is loaded from. */
export function lineMaker(stream: Stream): (record: Event | Drop, rowId: string) => string {
  const fields = stagingFields(stream);
  return (record, rowId) => {
    const row = 'reason' in record ? ledgerRow(stream, record, 0n) : competingRow(stream, record, rowId);
    const texts: Record<string, string> = {};
    for (const { name, type } of fields) {
      const cell = row[name];
      if (cell !== null && cell !== undefined) texts[name] = textOfCell(cell, type);
    }
    return JSON.stringify(texts);
  };
}

function competingRow(stream: Stream, event: Event, rowId: string): Row {
  const row = tableRow(stream, event, 0n, rowId);
  // To forward a record, or to send it through the topic, takes its bytes as they came.
  row._payload_bytes = event.arrival.bytes;
  return row;
}

function textOfCell(cell: NonNullable<Cell>, type: FieldType): string {
  if (cell instanceof Uint8Array) return Buffer.from(cell).toString('base64');
  if (type === 'timestamp' && typeof cell === 'bigint') return formatTime(cell);
  return String(cell).toWellFormed();
}

/** A staged row, or a line that has been parsed again. */
export type StagedRow = Partial<Record<string, Cell>>;

/** The data of the message that holds just this record. */
export function dataOf({ _payload, _payload_bytes }: StagedRow): Buffer {
  return typeof _payload_bytes === 'string' ? Buffer.from(_payload_bytes, 'base64') : Buffer.from(String(_payload));
}

/** The SQL that turns a staged text back into a value of its type. */
export function fromText(dialect: Dialect, text: string, type: FieldType): string {
  if (type === 'string') return text;
  if (type === 'bytes') return `FROM_BASE64(${text})`;
  // BigQuery's JSON holds only doubles and 64-bit integers, and would otherwise refuse a longer number.
  if (type === 'json' && dialect.engine === 'bigquery') return `PARSE_JSON(${text}, wide_number_mode => 'round')`;
  return `CAST(${text} AS ${dialect.type(type)})`;
}
