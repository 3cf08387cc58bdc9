// From the values that a person knows to the hashes that the tables hold.
import { ATTRIBUTE_PREFIX, isAttribute, type Stream } from '../config/rules.js';
import { UsageError } from '../errors.js';
import type { Attributes } from '../records/arrival.js';
import { parseRecord, Unreadable, type JsonObject } from '../records/json.js';
import { keyMaker } from '../records/keys.js';
import { timeReader } from '../records/reader.js';
import type { Micros } from '../records/time.js';
import { quoted } from '../text.js';

export interface NamedKey {
  key: string;
  /** The key as a person would write it. */
  label: string;
}

/** Four values have 24 orders. */
const MAX_UNNAMED = 4;

/**
 * `values` are a whole record in JSON, `FIELD=VALUE` pairs, or bare values. The rules keep no order of key fields, so
 * bare values give a key for each order that they could be in.
 */
export function keysFor(stream: Stream, values: string[], at?: Micros): NamedKey[] {
  const { key: fields } = stream;
  const record = values.length === 1 ? parseRecord(values[0] as string) : undefined;
  if (record && !(record instanceof Unreadable)) {
    const key = keyOf(stream, record, {}, at);
    if (typeof key === 'string') return [{ key, label: values[0] as string }];
    // Otherwise the value may be that of a key field which holds JSON as text.
    if (fields.length !== 1) throw new UsageError(key.cause);
  }
  if (fields.length === 0) {
    throw new UsageError(`the key of ${stream.name} is the whole record: give the record as one JSON object`);
  }
  const attempts = assignments(stream, values).map((pairs) => {
    const part = (attribute: boolean) => pairs.filter(([field]) => isAttribute(field) === attribute);
    const attributes = part(true).map(([field, value]) => [field.slice(ATTRIBUTE_PREFIX.length), value] as const);
    const key = keyOf(stream, Object.fromEntries(part(false)), Object.fromEntries(attributes), at);
    return { key, label: pairs.map(([field, value]) => `${field}=${value}`).join(' ') };
  });
  const keys = attempts.filter((attempt): attempt is NamedKey => typeof attempt.key === 'string');
  if (keys.length === 0) throw new UsageError((attempts[0]?.key as Unreadable).cause);
  return keys.filter(({ key }, index) => keys.findIndex((other) => other.key === key) === index);
}

function assignments({ name, key: fields, nullKeys }: Stream, values: string[]): [string, string][][] {
  const named = values.flatMap((value): [string, string][] => {
    const field = fields.find((each) => value.startsWith(`${each}=`));
    return field === undefined ? [] : [[field, value.slice(field.length + 1)]];
  });
  const isEnough = values.length === fields.length || nullKeys === 'allow';
  if (isEnough && new Set(named.map(([field]) => field)).size === values.length) return [named];
  if (named.length === 0 && values.length === fields.length && values.length <= MAX_UNNAMED) {
    return orders(values).map((order) => order.map((value, index) => [fields[index] as string, value]));
  }
  const form = fields.map((field) => quoted(`${field}=VALUE`)).join(' ');
  throw new UsageError(`the key of ${name} is ${fields.join(', ')}: give it as ${form}`);
}

function orders(values: string[]): string[][] {
  if (values.length <= 1) return [values];
  return values.flatMap((first, index) => orders(values.toSpliced(index, 1)).map((rest) => [first, ...rest]));
}

function keyOf(stream: Stream, record: JsonObject, attributes: Attributes, at?: Micros): string | Unreadable {
  const read = stream.time === undefined ? undefined : timeReader(stream.time, stream)(record, { attributes });
  const isInKey = (field: string) =>
    stream.key.length > 0 ? stream.key.includes(field) : !stream.ignore.includes(field);
  if (read instanceof Unreadable && isInKey(stream.time as string)) return read;
  const eventTime = typeof read === 'bigint' ? read : at;
  if (eventTime === undefined && stream.perMs !== undefined) {
    return new Unreadable(`${stream.name} keeps a row per period: name a time in the period with --at`);
  }
  return keyMaker(stream)(record, { attributes }, eventTime ?? 0n);
}
