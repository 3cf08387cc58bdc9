// The options that say how a message's bytes become records.
import * as z from 'zod/mini';
import { quoted } from '../text.js';
import { needsMessage } from './field-names.js';
import { field, oneOf, text } from './option-types.js';
import type { Refuse, Stream } from './rules.js';

export const FORMATS = ['json', 'avro', 'protobuf', 'raw'] as const;
export type Format = (typeof FORMATS)[number];

export interface Decoding {
  format: Format;
  /** A file beside the rules, or `projects/P/schemas/S`. */
  schema?: string;
  /** What the schema file holds. `loadRules` reads it. */
  schemaText?: string;
  /** The path of the array that holds a message's records. */
  records?: string;
}

const SCHEMA = 'must be a schema file, or projects/PROJECT/schemas/ID';

export const decodingShape = {
  format: oneOf(FORMATS),
  // Rules that have left their folder, in a build or a state, carry the file's text with its name.
  schema: z.union([text(SCHEMA), z.strictObject({ file: z.string(), text: z.string() })], { error: SCHEMA }),
  records: field,
};

export interface DecodingOptions {
  format?: Format;
  schema?: string | { file: string; text: string };
  records?: string;
}

export function resolveDecoding({ format = 'json', schema, records }: DecodingOptions): Decoding {
  if (typeof schema === 'object') return { format, schema: schema.file, schemaText: schema.text, records };
  return { format, schema, records };
}

/** The inverse of `resolveDecoding`. */
export function decodingOptions({ format, schema, schemaText, records }: Decoding): DecodingOptions {
  return {
    format: format === 'json' ? undefined : format,
    schema: schema === undefined || schemaText === undefined ? schema : { file: schema, text: schemaText },
    records,
  };
}

/** `projects/P/schemas/S`, if the stream's schema is one of Pub/Sub's. */
export function pubSubSchemaOf({ schema, schemaText }: Decoding): string | undefined {
  const isPubSub = schema !== undefined && schemaText === undefined && /^projects\/[^/]+\/schemas\/[^/]+$/.test(schema);
  return isPubSub ? schema : undefined;
}

/** Checks these options against each other, and against the stream's other rules. */
export function checkDecoding(stream: Stream, refuse: Refuse): void {
  const { format, schema } = stream.decoding;
  const needsSchema = format === 'avro' || format === 'protobuf';
  if (needsSchema && schema === undefined) {
    throw refuse('schema', `is needed to read ${format}: name a file beside the rules, or projects/PROJECT/schemas/ID`);
  }
  if (!needsSchema && schema !== undefined) throw refuse('schema', 'has no effect: set format to avro or protobuf');
  const pubSubSchema = pubSubSchemaOf(stream.decoding);
  if (pubSubSchema !== undefined && !/^projects\/[a-z0-9.:-]+\/schemas\/[A-Za-z][\w.~+%-]*$/.test(pubSubSchema)) {
    throw refuse('schema', 'must be projects/PROJECT/schemas/ID with no revision, since each message names its own');
  }
  if (format === 'raw') checkRaw(stream, refuse);
}

function checkRaw(stream: Stream, refuse: Refuse): void {
  const unread = 'the body is not read under format: raw';
  if (stream.decoding.records !== undefined) throw refuse('records', `has no effect, since ${unread}`);
  if (stream.ignore.length > 0) throw refuse('ignore', `has no effect, since ${unread}`);
  if (stream.key.length === 0 && (stream.normalize === true || stream.normalize.length > 0)) {
    throw refuse('normalize', `needs a key, since ${unread}`);
  }
  const fieldsByOption = {
    key: stream.key,
    time: [stream.time],
    orderBy: [stream.orderBy].flat(),
    deleteWhen: Object.keys(stream.deleteWhen ?? {}),
    columns: stream.columns.map(({ from }) => from),
  };
  for (const [option, fields] of Object.entries(fieldsByOption)) {
    const inBody = fields.find((each) => each !== undefined && !needsMessage(each));
    if (inBody === undefined) continue;
    throw refuse(
      option,
      `has ${quoted(inBody)}, but ${unread}. Use "@attributes.NAME", "@messageId" or "@orderingKey"`,
    );
  }
}
