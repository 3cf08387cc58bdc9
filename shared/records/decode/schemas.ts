// Finds the schema that a message was written with. Avro's and Protobuf's libraries are loaded only from here.
import { pubSubSchemaOf, type Decoding } from '../../config/decoding.js';
import type { Stream } from '../../config/rules.js';
import { messageOf, UsageError } from '../../errors.js';
import { printable, quoted } from '../../text.js';
import type { Attributes } from '../arrival.js';
import { stringify, type Json } from '../json.js';
import { SCHEMA_ATTRIBUTES } from '../message.js';
import { MAX_DECODED_BYTES, tooLargeDecoded, Undecodable } from './limits.js';
import { parseJsonEncoded } from './values.js';

/** Both methods give one and the same record, and throw `Undecodable` for data that does not fit. */
export interface Schema {
  fromBinary(data: Buffer): Json;
  fromJson(value: Json): Json;
}

/** Gives the text of one revision of a Pub/Sub schema, or throws an Outage. */
export type SchemaSource = (name: string, revision: string) => Promise<string>;

export type SchemaFinder = (attributes: Attributes) => Promise<Schema>;

/** Pub/Sub keeps 20 revisions of a schema, so this many are reached only over years. */
const MAX_CACHED = 100;

async function compile(format: Decoding['format'], text: string): Promise<Schema> {
  if (format === 'avro') return (await import('./avro/schema.js')).avroSchema(text);
  return (await import('./protobuf/schema.js')).protobufSchema(text);
}

/** Refuses a schema file that is not valid. */
export async function schemaFinder({ name, decoding }: Stream, source?: SchemaSource): Promise<SchemaFinder> {
  const pubSubSchema = pubSubSchemaOf(decoding);
  if (pubSubSchema !== undefined) return revisionFinder(decoding.format, pubSubSchema, source);
  const label = `the schema of ${name}, ${quoted(decoding.schema ?? '', 200)},`;
  if (decoding.schemaText === undefined) throw new UsageError(`${label} was not read with the rules`);
  const schema = await compile(decoding.format, decoding.schemaText).catch((cause: unknown) => {
    throw new UsageError(`${label} is not valid ${decoding.format}: ${printable(messageOf(cause))}`, { cause });
  });
  return () => Promise.resolve(schema);
}

function revisionFinder(format: Decoding['format'], name: string, source?: SchemaSource): SchemaFinder {
  const revisions = new Map<string, Promise<Schema>>();

  const fetchRevision = async (revision: string) => {
    if (!source) throw new UsageError(`this command cannot fetch ${name}: save it to a file, and name that as schema`);
    const text = await source(name, revision).catch((error: unknown) => {
      revisions.delete(revision);
      throw error;
    });
    return compile(format, text).catch((error: unknown) => {
      throw new Undecodable(`the message's schema is not valid ${format}: ${printable(messageOf(error))}`);
    });
  };

  return (attributes) => {
    const revision = revisionNamedBy(attributes, name);
    let schema = revisions.get(revision);
    if (!schema) {
      if (revisions.size >= MAX_CACHED) revisions.clear();
      schema = fetchRevision(revision);
      revisions.set(revision, schema);
    }
    return schema;
  };
}

/** No revision is guessed, since bytes read with the wrong one can give a wrong record. */
function revisionNamedBy(attributes: Attributes, name: string): string {
  const named = attributes[SCHEMA_ATTRIBUTES.name] ?? name;
  // Projects are not compared, since one may be given by its id and the other by its number.
  if (named.split('/').at(-1) !== name.split('/').at(-1)) {
    throw new Undecodable(`the message was written with another schema: ${quoted(named, 200)}`);
  }
  const revision = attributes[SCHEMA_ATTRIBUTES.revision] ?? '';
  if (/^[\w-]{1,64}$/.test(revision)) return revision;
  throw new Undecodable(`the message names no revision of its schema in ${SCHEMA_ATTRIBUTES.revision}`);
}

/** The record of an Avro or Protobuf message, as JSON. */
export function readWith(schema: Schema, data: Buffer, attributes: Attributes): Buffer {
  const encoding = (attributes[SCHEMA_ATTRIBUTES.encoding] ?? 'BINARY').toUpperCase();
  if (encoding !== 'BINARY' && encoding !== 'JSON') {
    throw new Undecodable(`the message's encoding is neither BINARY nor JSON: ${quoted(encoding)}`);
  }
  const record = encoding === 'JSON' ? schema.fromJson(parseJsonEncoded(data)) : schema.fromBinary(data);
  const json = Buffer.from(stringify(record));
  if (json.length > MAX_DECODED_BYTES) throw tooLargeDecoded('decodes');
  return json;
}
