import type { Cell } from '../records/event.js';
import type { Row } from './rows.js';
import type { FieldType } from './schema.js';

/** What differs between GoogleSQL and DuckDB's SQL. */
export interface Dialect {
  readonly engine: 'bigquery' | 'duckdb';
  /** A table or view, quoted and qualified. */
  table(name: string): string;
  column(name: string): string;
  parameter(name: string): string;
  /** A test that `expression` is among the values of a list parameter. */
  among(expression: string, parameter: string): string;
  type(type: FieldType): string;
  /** A timestamp as microseconds since the epoch, which no time zone setting can shift. */
  micros(expression: string): string;
  /** A timestamp moved by a whole number of milliseconds, in a form by which BigQuery can prune partitions. */
  shifted(expression: string, ms: number): string;
}

export type Parameter = { type: FieldType; value: Cell } | { type: 'string'; values: readonly string[] };

/** Users' values travel only as parameters. */
export interface Statement {
  sql: string;
  parameters?: Record<string, Parameter>;
}

/** BigQuery or DuckDB, for statements of our own. Throws an Outage if a statement cannot run. */
export interface Warehouse {
  readonly dialect: Dialect;
  /** Rows whose cells follow their SQL types, as `Cell` describes. */
  query(statement: Statement): Promise<Row[]>;
  /** Runs DML, and returns the number of rows that it changed. */
  execute(statement: Statement): Promise<number>;
}

const GOOGLE_TYPES: Record<FieldType, string> = {
  string: 'STRING',
  integer: 'INT64',
  numeric: 'NUMERIC',
  float: 'FLOAT64',
  boolean: 'BOOL',
  timestamp: 'TIMESTAMP',
  date: 'DATE',
  json: 'JSON',
  bytes: 'BYTES',
};

const DUCKDB_TYPES: Record<FieldType, string> = {
  string: 'VARCHAR',
  integer: 'BIGINT',
  numeric: 'DECIMAL(38,9)',
  float: 'DOUBLE',
  boolean: 'BOOLEAN',
  timestamp: 'TIMESTAMPTZ',
  date: 'DATE',
  json: 'JSON',
  bytes: 'BLOB',
};

/** `dataset` is `project.dataset`. */
export function googleSql(dataset: string): Dialect {
  const quote = (name: string) => `\`${name.replace(/[\\`]/g, '\\$&')}\``;
  return {
    engine: 'bigquery',
    table: (name) => quote(`${dataset}.${name}`),
    column: quote,
    parameter: (name) => `@${name}`,
    among: (expression, parameter) => `${expression} IN UNNEST(@${parameter})`,
    type: (type) => GOOGLE_TYPES[type],
    micros: (expression) => `UNIX_MICROS(${expression})`,
    shifted: (expression, ms) => `TIMESTAMP_ADD(${expression}, INTERVAL ${ms} MILLISECOND)`,
  };
}

const doubleQuote = (name: string) => `"${name.replaceAll('"', '""')}"`;

export const duckDbSql: Dialect = {
  engine: 'duckdb',
  table: doubleQuote,
  column: doubleQuote,
  parameter: (name) => `$${name}`,
  among: (expression, parameter) => `${expression} IN (SELECT UNNEST(from_json($${parameter}, '["VARCHAR"]')))`,
  type: (type) => DUCKDB_TYPES[type],
  micros: (expression) => `epoch_us(${expression})`,
  shifted: (expression, ms) => `(${expression} + to_milliseconds(${ms}))`,
};

/** A warehouse that can also give a result which is too large to hold. */
export interface PagedWarehouse extends Warehouse {
  /** Runs the statement once, and gives its rows in pages of at most some megabytes. */
  pages(statement: Statement): AsyncIterable<Row[]>;
}
