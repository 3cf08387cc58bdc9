// The options that say how a message's bytes become records.
import * as z from 'zod/mini';
import { field, oneOf, text } from './option-types.js';

export const FORMATS = ['json', 'avro', 'protobuf', 'raw'] as const;
export type Format = (typeof FORMATS)[number];

export interface Decoding {
  format: Format;
  /** A file beside the rules, or `projects/P/schemas/S`. */
  schema?: string;
  /** The path of the array that holds a message's records. */
  records?: string;
}

export const decodingShape = {
  format: oneOf(FORMATS),
  schema: text('must be a schema file, or projects/PROJECT/schemas/ID'),
  records: field,
};

export type DecodingOptions = Partial<Decoding>;

export function resolveDecoding({ format = 'json', schema, records }: DecodingOptions): Decoding {
  return { format, schema, records };
}

/** The inverse of `resolveDecoding`. */
export function decodingOptions({ format, schema, records }: Decoding): DecodingOptions {
  return { format: format === 'json' ? undefined : format, schema, records };
}
