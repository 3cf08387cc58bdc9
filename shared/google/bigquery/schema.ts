// Imports no SDK, so that `build` can write table schemas without loading one.
import type { FieldType, TableSchema } from '../../tables/schema.js';

export interface BigQueryField {
  name: string;
  type: string;
  mode: 'NULLABLE';
  description: string;
}

/** The names that BigQuery gives back. With any other spelling, Terraform could see a change where there is none. */
export const BIGQUERY_TYPES: Record<FieldType, string> = {
  string: 'STRING',
  integer: 'INTEGER',
  numeric: 'NUMERIC',
  float: 'FLOAT',
  boolean: 'BOOLEAN',
  timestamp: 'TIMESTAMP',
  date: 'DATE',
  json: 'JSON',
  bytes: 'BYTES',
};

const MAX_DESCRIPTION_LENGTH = 1024;

/** A table's schema as `bq`, Terraform and the REST API take it. */
export function bigQuerySchema({ fields }: TableSchema): BigQueryField[] {
  return fields.map(({ name, type, description }) => ({
    name,
    type: BIGQUERY_TYPES[type],
    mode: 'NULLABLE',
    description: description.slice(0, MAX_DESCRIPTION_LENGTH).toWellFormed(),
  }));
}
