import { formatDecimal, parseDecimal } from '../../records/decimal.js';
import type { Cell } from '../../records/event.js';

export interface ResultField {
  name: string;
  type: string;
  mode?: string;
  fields?: ResultField[];
}

/** The REST API sends every scalar as text. */
type ResultValue = string | null | undefined | ResultRow | { v: ResultValue }[];

export interface ResultRow {
  f: { v: ResultValue }[];
}

/** A value of a query's result, with nothing rounded. An array or a struct comes as JSON text. */
export function cellOf(value: ResultValue, field: ResultField): Cell {
  if (value === null || value === undefined) return null;
  if (typeof value !== 'string') return JSON.stringify(nested(value, field));
  switch (field.type) {
    case 'INTEGER':
    case 'INT64':
    case 'TIMESTAMP':
      return BigInt(value);
    case 'NUMERIC':
    case 'BIGNUMERIC': {
      const decimal = parseDecimal(value);
      return decimal ? formatDecimal(decimal) : value;
    }
    case 'FLOAT':
    case 'FLOAT64':
      return Number(value);
    case 'BOOLEAN':
    case 'BOOL':
      return value === 'true';
    case 'BYTES':
      return Buffer.from(value, 'base64');
    default:
      return value;
  }
}

function nested(value: ResultValue, field: ResultField): unknown {
  if (value === null || value === undefined || typeof value === 'string') return value ?? null;
  if (Array.isArray(value)) return value.map(({ v }) => nested(v, field));
  return Object.fromEntries((field.fields ?? []).map((inner, at) => [inner.name, nested(value.f[at]?.v, inner)]));
}
