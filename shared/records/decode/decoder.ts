// From a message to its records, the same on every route: gunzip, then the format, then `records`.
import { isUtf8 } from 'node:buffer';
import type { Stream } from '../../config/rules.js';
import type { Arrival, Attributes } from '../arrival.js';
import { deliveryOf } from '../delivery.js';
import { tooLarge } from '../json.js';
import type { Message } from '../message.js';
import { firstPublicationOf, type FirstPublication } from '../resend.js';
import { openEnvelope, type Part } from './envelope.js';
import { inflate, isGzip } from './gzip.js';
import { checkRepeatedAttributes, collectRecords, MAX_DECODED_PART_BYTES, Undecodable } from './limits.js';
import { readWith, schemaFinder, type Schema, type SchemaSource } from './schemas.js';
import { splitJson } from './split.js';

export type { SchemaSource };

/** A message's records. Each becomes text only when its turn comes, so a large message can be worked through in parts. */
export interface Decoded extends Iterable<Arrival> {
  readonly count: number;
  /** The size of the decoded data, which is held for as long as this is. */
  readonly bytes: number;
}

/**
 * A message that cannot be decoded gives one arrival, with the data as it came and a `problem`. The promise is
 * rejected only if a schema could not be fetched.
 */
export type Decoder = (message: Message) => Promise<Decoded>;

/** Refuses a schema file that is not valid. Nothing is fetched until a message names a revision. */
export async function openDecoder(stream: Stream, schemas?: SchemaSource): Promise<Decoder> {
  const { format, schema, records } = stream.decoding;
  const findSchema = schema === undefined ? undefined : await schemaFinder(stream, schemas);
  return async (message) => {
    const { data } = message;
    const first = firstPublicationOf(message);
    if (format === 'raw') return only(rawArrival(data, first));
    if (first.stage === 'record') return only(arrivalOf({ json: data, stage: 'record' }, first, 0));
    try {
      const isJsonAlready = first.stage === 'envelope';
      const schema = isJsonAlready || !findSchema ? undefined : await findSchema(first.attributes);
      return decode(data, first, schema, records);
    } catch (error) {
      if (!(error instanceof Undecodable)) throw error;
      return only(undecoded(data, first, error.message));
    }
  };
}

function decode(data: Buffer, first: FirstPublication, schema?: Schema, records?: string): Decoded {
  const json = jsonOf(data, first.attributes, schema);
  const isOneValue = schema !== undefined || (first.isPart && json === data);
  const parts = collectRecords(partsOf(isOneValue ? [json] : splitJson(json), records));
  checkRepeatedAttributes(first.attributes, parts.length);
  const huge = json === data ? undefined : parts.find((part) => part.json.length > MAX_DECODED_PART_BYTES);
  if (huge) throw new Undecodable(tooLarge(huge.json.length).cause);

  const [lone] = parts.length === 1 ? parts : [];
  if (lone?.problem !== undefined) throw new Undecodable(lone.problem);
  if (lone) {
    const arrival = arrivalOf(lone, first, 0);
    if (lone.json === json && json !== data) arrival.bytes = data;
    return only(arrival, json.length);
  }
  return {
    count: parts.length,
    bytes: json.length,
    *[Symbol.iterator]() {
      for (const [position, part] of parts.entries()) yield arrivalOf(part, first, position);
    },
  };
}

function jsonOf(data: Buffer, attributes: Attributes, schema?: Schema): Buffer {
  if (!schema) return isGzip(data) ? inflate(data) : data;
  if (!isGzip(data)) return readWith(schema, data, attributes);
  try {
    return readWith(schema, inflate(data), attributes);
  } catch (asGzip) {
    // An Avro record may begin with gzip's first bytes by chance.
    try {
      return readWith(schema, data, attributes);
    } catch {
      throw asGzip;
    }
  }
}

function* partsOf(values: Buffer[], records: string | undefined): Iterable<Part> {
  for (const json of values) {
    if (records === undefined) yield { json };
    else yield* openEnvelope(json, records);
  }
}

function only(arrival: Arrival, bytes = arrival.payload.length): Decoded {
  return { count: 1, bytes, [Symbol.iterator]: () => [arrival].values() };
}

function arrivalOf({ json, stage, problem }: Part, first: FirstPublication, position: number): Arrival {
  const { attributes, publishedAt, messageId, orderingKey } = first;
  // The first record of a replayed part keeps the part's delivery, which settles the part's ledger entry.
  const delivery = first.isPart && position === 0 ? first.delivery : deliveryOf(first.delivery, position);
  const payload = isUtf8(json) ? json.toString() : json;
  return { payload, attributes, publishedAt, delivery, messageId, orderingKey, stage, problem };
}

function undecoded(data: Buffer, first: FirstPublication, problem: string): Arrival {
  return arrivalOf({ json: data, stage: first.isPart ? first.stage : 'message', problem }, first, 0);
}

function rawArrival(data: Buffer, first: FirstPublication): Arrival {
  const arrival = arrivalOf({ json: data }, first, 0);
  return typeof arrival.payload === 'string' ? arrival : { ...arrival, payload: data.toString('base64'), bytes: data };
}
