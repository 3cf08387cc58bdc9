// Makes the JSON record from the fields that either encoding gave.
import protobuf from 'protobufjs';
import type { Json, JsonObject } from '../../json.js';
import { Misfit, type Budget } from '../values.js';
import { enumJson, scalarFromJson, zeroOf } from './scalars.js';

/** Holds the fields that the schema lacks, as from a newer sender, so that they are kept and tell records apart. */
export const UNKNOWN_FIELDS = '_unknown';

export type Fields = Map<protobuf.Field, Json>;

/** Protobuf would let the later value win. No sender writes that, but two messages run together look like it. */
export function setOnce(fields: Fields, field: protobuf.Field, value: Json): void {
  if (fields.has(field)) throw new Misfit('occurs twice');
  if (field.partOf?.fieldsArray.some((other) => fields.has(other))) throw new Misfit('is the second of its oneof');
  fields.set(field, value);
}

/** Every field of the schema is there, in the schema's order. */
export function recordOf(type: protobuf.Type, fields: Fields, unknown: Json | undefined, budget: Budget): JsonObject {
  const members = type.fieldsArray.map((field) => {
    const value = fields.get(field);
    return budget.member(field.name, value === undefined ? omittedValue(field) : value);
  });
  if (unknown !== undefined) members.push(budget.member(UNKNOWN_FIELDS, unknown));
  return Object.fromEntries(members);
}

/** A sender leaves out a zero. A field that can tell zero from unset is null. */
function omittedValue(field: protobuf.Field): Json {
  if (field.map) return {};
  if (field.repeated) return [];
  if (field.required) throw new Misfit('is required, and missing', [field.name]);
  if (field.options?.default !== undefined) return declaredDefault(field);
  return field.hasPresence || field.resolvedType instanceof protobuf.Type ? null : zeroValue(field);
}

export function zeroValue({ type, resolvedType }: protobuf.Field): Json {
  return resolvedType instanceof protobuf.Enum ? enumJson(resolvedType, 0) : zeroOf(type);
}

/** What `[default = ...]` gives in proto2. */
function declaredDefault({ type, resolvedType, options }: protobuf.Field): Json {
  const value = options?.default as string | number | boolean;
  if (resolvedType) return value;
  return type === 'bytes' ? Buffer.from(String(value)).toString('base64') : scalarFromJson(type, value);
}

/** Almost any short bytes can be read as unknown fields, and would give a record of zeros. */
export function refuseIfAllUnknown(fields: Fields, unknown: Json | undefined): void {
  if (fields.size === 0 && unknown !== undefined) throw new Misfit('has only fields that the schema lacks');
}
