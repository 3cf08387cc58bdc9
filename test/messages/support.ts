import { readFileSync } from 'node:fs';
import { parseStream } from '../../shared/config/parse.js';
import { openDecoder } from '../../shared/records/decode/decoder.js';

export const JSON_ENCODING = { googclient_schemaencoding: 'JSON' };

export const fixture = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8');

/** The options of a stream whose schema file holds `schema`: text, or an Avro schema as a value. */
export const withSchema = (format, schema) => ({
  format,
  schema: { file: 'schema', text: typeof schema === 'string' ? schema : JSON.stringify(schema) },
});

export const ORDER_RULES = {
  avro: withSchema('avro', fixture('order.avsc')),
  protobuf: withSchema('protobuf', fixture('order.proto')),
};

/** Orders that Python's libraries encoded. See fixtures/make.py. */
export const ORDERS = fixture('orders.jsonl')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line))
  .map((order) => ({ ...order, binary: Buffer.from(order.binary, 'base64') }));

export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

export const messageOf = (data, facts = {}) => ({
  data: Buffer.from(data),
  id: '7',
  publishedAt: 1n,
  attributes: {},
  ...facts,
});

/** A function that gives a message's arrivals under a stream's options. */
export async function decoderFor(options, schemas) {
  const decode = await openDecoder(parseStream('events', options), schemas);
  return async (data, facts) => [...(await decode(messageOf(data, facts)))];
}

export const decode = async (options, data, facts) => (await decoderFor(options))(data, facts);

export const payloadsOf = async (...args) => (await decode(...args)).map(({ payload }) => payload);

/** The cause for which a message is ledgered whole. Fails unless its data is kept as it came. */
export async function causeFor(options, data, facts) {
  const arrivals = await decode(options, data, facts);
  const isWhole = arrivals.length === 1 && Buffer.from(arrivals[0].payload).equals(Buffer.from(data));
  if (!isWhole) throw new Error(`not ledgered as it came: ${JSON.stringify(arrivals[0]?.payload).slice(0, 200)}`);
  return arrivals[0].problem;
}
