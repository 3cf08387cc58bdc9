// Google's well-known types, written as Protobuf's JSON encoding writes them.
import protobuf from 'protobufjs';
import { isObject, type Json, type JsonObject } from '../../json.js';
import { fractionIn, parseStandardTime } from '../../standard-time.js';
import { floorDivide } from '../../time.js';
import {
  clockText,
  floatIn,
  isNumber,
  mapJson,
  Misfit,
  NANOS_PER_SECOND,
  objectIn,
  textIn,
  wholeNumberIn,
} from '../values.js';
import { scalarFromJson } from './scalars.js';

const PACKAGE = '.google.protobuf.';
const WRAPPER = /^(Double|Float|U?Int(32|64)|Bool|String|Bytes)Value$/;

/** `Timestamp` for google.protobuf.Timestamp, and empty for a type of any other package. */
export const wellKnownName = ({ fullName }: protobuf.Type): string =>
  fullName.startsWith(PACKAGE) ? fullName.slice(PACKAGE.length) : '';

/** From the fields that the binary encoding gave. Any other type's record is left as it is. */
export function wellKnownFromFields(type: protobuf.Type, record: JsonObject): Json {
  const name = wellKnownName(type);
  if (name === 'Timestamp') return timestampText(nanosIn(record));
  if (name === 'Duration') return durationText(nanosIn(record));
  if (name === 'FieldMask') return (record.paths as string[]).map(lowerCamelCase).join(',');
  // A Value has one of its fields set, and each of the others has only one field.
  const holdsOneValue = name === 'Struct' || name === 'ListValue' || name === 'Value' || WRAPPER.test(name);
  return holdsOneValue ? (Object.values(record).find((value) => value !== null) ?? null) : record;
}

/** From the JSON encoding; undefined for any other type. */
export function wellKnownFromJson(type: protobuf.Type, value: Json): Json | undefined {
  const name = wellKnownName(type);
  if (name === 'Timestamp') return timestampText(parseTimestamp(textIn(value)));
  if (name === 'Duration') return durationText(parseDuration(textIn(value)));
  if (name === 'FieldMask') return textIn(value);
  if (name === 'Struct') return structValue(objectIn(value));
  if (name === 'ListValue' && !Array.isArray(value)) throw new Misfit('is not an array');
  if (name === 'ListValue' || name === 'Value') return structValue(value);
  return WRAPPER.test(name) ? scalarFromJson(type.fields.value?.type ?? '', value) : undefined;
}

/** As the binary encoding would give it: members sorted, and every number a double. */
function structValue(value: Json): Json {
  if (Array.isArray(value)) return value.map(structValue);
  if (isObject(value)) return mapJson(Object.entries(value).map(([name, child]) => [name, structValue(child)]));
  return isNumber(value) ? floatIn(value, 64) : value;
}

export const lowerCamelCase = (name: string): string =>
  name.replace(/_+(.?)/g, (_, next: string) => next.toUpperCase());

function nanosIn({ seconds, nanos }: JsonObject): bigint {
  const fraction = wholeNumberIn(nanos);
  if (fraction <= -NANOS_PER_SECOND || fraction >= NANOS_PER_SECOND) throw new Misfit('has a second or more of nanos');
  return wholeNumberIn(seconds) * NANOS_PER_SECOND + fraction;
}

/** Leaves 0, 3, 6 or 9 of nine decimals. */
const trimmed = (text: string) => text.replace(/(000){1,3}$/, '').replace(/\.$/, '');

function timestampText(nanos: bigint): string {
  const text = clockText(nanos);
  if (text === undefined) throw new Misfit('is outside the years 1 to 9999');
  return `${trimmed(text)}Z`;
}

function parseTimestamp(text: string): bigint {
  const micros = /T.*(Z|[+-]\d\d:\d\d)$/i.test(text) ? parseStandardTime(text) : undefined;
  if (micros === undefined) throw new Misfit('is not an RFC 3339 time');
  return floorDivide(micros, 1_000_000n) * NANOS_PER_SECOND + BigInt(fractionIn(text).padEnd(9, '0').slice(0, 9));
}

function durationText(nanos: bigint): string {
  const size = nanos < 0n ? -nanos : nanos;
  const text = `${size / NANOS_PER_SECOND}.${String(size % NANOS_PER_SECOND).padStart(9, '0')}`;
  return `${nanos < 0n ? '-' : ''}${trimmed(text)}s`;
}

function parseDuration(text: string): bigint {
  const [, whole, fraction = ''] = /^(-?\d{1,12})(?:\.(\d{1,9}))?s$/.exec(text) ?? [];
  if (whole === undefined) throw new Misfit('is not a duration');
  return BigInt(whole + fraction.padEnd(9, '0'));
}

/** The type that an Any holds, if the schema defines it. */
export function typeInAny(any: protobuf.Type, typeUrl: string): protobuf.Type | undefined {
  const name = typeUrl.slice(typeUrl.lastIndexOf('/') + 1);
  const found = /^\w+(\.\w+)*$/.test(name) && name.length < 1000 ? any.root.lookup(`.${name}`) : undefined;
  return found instanceof protobuf.Type ? found : undefined;
}

/** An Any has its type beside the fields of what it holds, or beside a `value` if that is a well-known type. */
export function anyJson(typeUrl: string, type: protobuf.Type, value: Json): Json {
  return isInline(type) && isObject(value) ? { '@type': typeUrl, ...value } : { '@type': typeUrl, value };
}

export const isInline = (type: protobuf.Type): boolean => ['', 'Empty'].includes(wellKnownName(type));
