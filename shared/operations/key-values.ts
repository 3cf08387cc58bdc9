// From the values that a person knows to the hashes that the tables hold.
import { ATTRIBUTE_PREFIX, isAttribute, type Stream } from '../config/rules.js';
import { UsageError } from '../errors.js';
import type { Attributes } from '../records/arrival.js';
import { parseRecord, Unreadable, type JsonObject } from '../records/json.js';
import { keyMaker } from '../records/keys.js';
import { timeReader } from '../records/reader.js';
import { recordParser } from '../records/record.js';
import type { Micros } from '../records/time.js';
import { quoted } from '../text.js';

export interface NamedKey {
  key: string;
  /** The key as a person would write it. */
  label: string;
}

type Part = [field: string, value: string];

export interface CandidateKey extends NamedKey {
  /** Empty where a whole record was given. */
  parts: Part[];
}

/** Four values have 24 orders. */
const MAX_UNNAMED = 4;

export function hashedKey(value: string): NamedKey {
  if (!/^[0-9a-f]{32}$/i.test(value)) throw new UsageError(`a hash has 32 hex digits, unlike ${quoted(value)}`);
  return { key: value.toLowerCase(), label: value.toLowerCase() };
}

export function keysFor(stream: Stream, values: string[], at?: Micros): NamedKey[] {
  return candidateKeys(stream, values, at).map(({ key, label }) => ({ key, label }));
}

/**
 * `values` are a whole record, `FIELD=VALUE` pairs, or bare values. The rules keep no order of key fields, so bare
 * values give a key for each order that they could be in.
 */
export function candidateKeys(stream: Stream, values: string[], at?: Micros): CandidateKey[] {
  const whole = keyOfWholeRecord(stream, values, at);
  if (whole) return [whole];
  if (stream.key.length === 0) {
    const form = stream.decoding.format === 'raw' ? 'the body as one value' : 'the record as one JSON object';
    throw new UsageError(`the key of ${stream.name} is the whole record: give ${form}`);
  }
  const candidates = new Map<string, CandidateKey>();
  let problem: Unreadable | undefined;
  for (const parts of assignments(stream, values)) {
    const key = keyOf(stream, recordOf(parts), at, attributesOf(parts));
    const label = parts.map(([field, value]) => `${field}=${value}`).join(' ');
    if (key instanceof Unreadable) problem ??= key;
    else if (!candidates.has(key)) candidates.set(key, { key, label, parts });
  }
  if (candidates.size === 0) throw new UsageError(problem?.cause);
  return [...candidates.values()];
}

function keyOfWholeRecord(stream: Stream, values: string[], at?: Micros): CandidateKey | undefined {
  const [payload] = values;
  if (payload === undefined || values.length > 1) return undefined;
  const isBody = stream.decoding.format === 'raw' && stream.key.length === 0;
  const record = isBody ? recordParser(stream)({ payload }) : parseRecord(payload);
  if (record instanceof Unreadable) return undefined;
  const key = keyOf(stream, record, at);
  if (typeof key === 'string') return { key, label: payload, parts: [] };
  // The value may be that of a key field which holds JSON as text.
  if (stream.key.length === 1) return undefined;
  throw new UsageError(key.cause);
}

function assignments({ name, key: fields, nullKeys }: Stream, values: string[]): Part[][] {
  const named = values.flatMap((value): Part[] => {
    const field = fields.find((each) => value.startsWith(`${each}=`));
    return field === undefined ? [] : [[field, value.slice(field.length + 1)]];
  });
  const isEnough = values.length === fields.length || nullKeys === 'allow';
  if (isEnough && new Set(named.map(([field]) => field)).size === values.length) return [named];
  if (named.length === 0 && values.length === fields.length && values.length <= MAX_UNNAMED) {
    return orders(values).map((order) => fields.map((field, index): Part => [field, order[index] ?? '']));
  }
  const form = fields.map((field) => quoted(`${field}=VALUE`)).join(' ');
  throw new UsageError(`the key of ${name} is ${fields.join(', ')}: give it as ${form}`);
}

function orders(values: string[]): string[][] {
  if (values.length <= 1) return [values];
  return values.flatMap((first, index) => orders(values.toSpliced(index, 1)).map((rest) => [first, ...rest]));
}

/** A field of the very name that the rules give comes first, so this also serves for `a.b`, `a ?? b` and `@messageId`. */
const recordOf = (parts: Part[]): JsonObject => Object.fromEntries(parts);

function attributesOf(parts: Part[]): Attributes {
  const attributes = parts.filter(([field]) => isAttribute(field));
  return Object.fromEntries(attributes.map(([field, value]) => [field.slice(ATTRIBUTE_PREFIX.length), value]));
}

function keyOf(stream: Stream, record: JsonObject, at?: Micros, attributes: Attributes = {}): string | Unreadable {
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
