import * as duckdb from '@duckdb/node-api';
import type { DuckDBAppender, DuckDBType, DuckDBValue } from '@duckdb/node-api';
import { DAY_MS } from '../config/duration.js';
import { formatDecimal, parseDecimal, scaled, type Decimal } from '../records/decimal.js';
import type { Cell } from '../records/event.js';
import type { FieldType } from '../tables/schema.js';
import type { Parameter } from '../tables/sql.js';

const NUMERIC_DIGITS = 38;
const NUMERIC_PLACES = 9;

const TYPES: Record<FieldType, DuckDBType> = {
  string: duckdb.VARCHAR,
  integer: duckdb.BIGINT,
  numeric: duckdb.DECIMAL(NUMERIC_DIGITS, NUMERIC_PLACES),
  float: duckdb.DOUBLE,
  boolean: duckdb.BOOLEAN,
  timestamp: duckdb.TIMESTAMPTZ,
  date: duckdb.DATE,
  json: duckdb.VARCHAR,
  bytes: duckdb.BLOB,
};

const numeric = (text: string) =>
  duckdb.decimalValue(scaled(parseDecimal(text) as Decimal, NUMERIC_PLACES), NUMERIC_DIGITS, NUMERIC_PLACES);
const date = (text: string) => duckdb.dateValue(Date.parse(text) / DAY_MS);

function valueOf(cell: Cell, type: FieldType): DuckDBValue {
  if (cell === null) return null;
  if (cell instanceof Uint8Array) return duckdb.blobValue(cell);
  if (type === 'numeric') return numeric(cell as string);
  if (type === 'timestamp') return duckdb.timestampTZValue(cell as bigint);
  return type === 'date' ? date(cell as string) : cell;
}

export function bind(parameter: Parameter): [DuckDBValue, DuckDBType] {
  // As JSON, since the client makes a list one value at a time, which is slow.
  if ('values' in parameter) return [JSON.stringify(parameter.values), duckdb.VARCHAR];
  return [valueOf(parameter.value, parameter.type), TYPES[parameter.type]];
}

/** Avoids `appendValue`, and `appendTimestampTZ` which calls it: they are several times slower. */
export function appendCell(appender: DuckDBAppender, cell: Cell | undefined, type: FieldType): void {
  if (cell === undefined || cell === null) appender.appendNull();
  // DuckDB casts the text of a decimal or a date exactly.
  else if (typeof cell === 'string') appender.appendVarchar(cell);
  else if (type === 'timestamp') appender.appendTimestamp(duckdb.timestampValue(cell as bigint));
  else if (type === 'integer') appender.appendBigInt(cell as bigint);
  else if (type === 'float') appender.appendDouble(cell as number);
  else appender.appendValue(valueOf(cell, type), TYPES[type]);
}

export function cellOf(value: DuckDBValue, type: DuckDBType): Cell {
  if (typeof value === 'number') return type === duckdb.DOUBLE || type === duckdb.FLOAT ? value : BigInt(value);
  if (value === null || typeof value !== 'object') return value;
  if (value instanceof duckdb.DuckDBTimestampTZValue || value instanceof duckdb.DuckDBTimestampValue) {
    return value.micros;
  }
  if (value instanceof duckdb.DuckDBDecimalValue) return decimalText(value);
  if (value instanceof duckdb.DuckDBBlobValue) return Buffer.from(value.bytes);
  return String(value);
}

export const decimalText = ({ value, scale }: duckdb.DuckDBDecimalValue): string =>
  formatDecimal(parseDecimal(`${value}e-${scale}`) as Decimal);
