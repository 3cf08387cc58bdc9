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
import { checkRepeatedAttributes, countOf, MAX_DECODED_PART_BYTES, Undecodable } from './limits.js';
import { readWith, schemaFinder, type Schema, type SchemaSource } from './schemas.js';
import { splitJson } from './split.js';

export type { SchemaSource };

/** A message's records. Each is cut out only when its turn comes, so a large message can be worked through in parts. */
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
  const values = isOneValue ? () => [json] : splitJson(json);
  const parts = () => partsOf(values(), records);
  const count = countOf(parts());
  if (json !== data && json.length > MAX_DECODED_PART_BYTES) refuseHugeParts(parts());

  const [lone] = count === 1 ? parts() : [];
  if (lone?.problem !== undefined) throw new Undecodable(lone.problem);
  if (lone) {
    const arrival = arrivalOf(lone, first, 0);
    if (lone.json === json && json !== data) arrival.bytes = data;
    return only(arrival, json.length);
  }
  checkRepeatedAttributes(first.attributes, count);
  return {
    count,
    bytes: json.length,
    *[Symbol.iterator]() {
      let position = 0;
      for (const part of parts()) yield arrivalOf(part, first, position++);
    },
  };
}

function jsonOf(data: Buffer, attributes: Attributes, schema?: Schema): Buffer {
  const read = (bytes: Buffer) => (schema ? readWith(schema, bytes, attributes) : bytes);
  if (!isGzip(data)) return read(data);
  let inflated: Buffer;
  try {
    inflated = inflate(data);
  } catch (error) {
    // An Avro record may begin with gzip's first bytes by chance.
    if (schema && fits(() => read(data))) return read(data);
    throw error;
  }
  return read(inflated);
}

function fits(read: () => unknown): boolean {
  try {
    read();
    return true;
  } catch {
    return false;
  }
}

function refuseHugeParts(parts: Iterable<Part>): void {
  for (const { json } of parts) {
    if (json.length > MAX_DECODED_PART_BYTES) throw new Undecodable(tooLarge(json.length).cause);
  }
}

function* partsOf(values: Iterable<Buffer>, records: string | undefined): Iterable<Part> {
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
