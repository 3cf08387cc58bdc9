// avsc checks a schema and resolves its names. This gives the result in a form that both encodings are read by.
import avsc from 'avsc';
import { isObject, parseJson, Unreadable, type Json, type JsonObject } from '../../json.js';

/** The attributes that a schema adds to a plain type. */
export interface Logical {
  logicalType?: string;
  scale?: number;
}

export interface AvroField {
  name: string;
  type: AvroType;
  default: Json | undefined;
}

/** `name` is what the JSON encoding calls the type in a union. */
export type AvroType = { name: string } & (
  | ({ kind: 'null' | 'boolean' | 'int' | 'long' | 'float' | 'double' | 'string' | 'bytes' } & Logical)
  | ({ kind: 'fixed'; size: number } & Logical)
  | { kind: 'enum'; symbols: readonly string[] }
  | { kind: 'array' | 'map'; items: AvroType }
  | { kind: 'union'; branches: AvroType[] }
  | { kind: 'record'; fields: AvroField[] }
);

const { types } = avsc;
const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'string', 'bytes'] as const;

/** Throws an Error that says what is wrong with the schema. */
export function parseAvroSchema(text: string): AvroType {
  const schema = parseJson(text);
  if (schema instanceof Unreadable) throw new Error(schema.cause);

  // avsc forgets logical types, and refuses a default that is a large long or not of a union's first branch.
  // So it is given each definition without its defaults, and the definition as written is kept beside its type.
  const definitions = new Map<avsc.Type, JsonObject>();
  const stripped = new Set<unknown>();
  const typeHook = (given: unknown, options: avsc.ForSchemaOptions) => {
    const definition = given as Json;
    if (!isObject(definition) || stripped.has(definition)) return undefined;
    const plain = withoutDefaults(definition);
    stripped.add(plain);
    const type = avsc.Type.forSchema(plain as avsc.Schema, options);
    if (!definitions.has(type)) definitions.set(type, definition);
    return type;
  };
  const root = avsc.Type.forSchema(schema as avsc.Schema, { typeHook, wrapUnions: true });
  return converter(definitions)(root);
}

function withoutDefaults(definition: JsonObject): object {
  const { fields } = definition;
  if (!Array.isArray(fields)) return { ...definition };
  return { ...definition, fields: fields.map((field) => (isObject(field) ? { ...field, default: undefined } : field)) };
}

function converter(definitions: Map<avsc.Type, JsonObject>) {
  // A record may hold itself, so it is noted before its fields are converted.
  const records = new Map<avsc.Type, AvroType>();

  function convertRecord(type: avsc.types.RecordType, name: string): AvroType {
    const fields: AvroField[] = [];
    const record: AvroType = { kind: 'record', name, fields };
    records.set(type, record);
    const written = definitions.get(type)?.fields;
    type.fields.forEach((field, index) => {
      const definition = Array.isArray(written) ? written[index] : undefined;
      const fallback = isObject(definition) ? definition.default : undefined;
      fields.push({ name: field.name, type: convert(field.type), default: fallback });
    });
    return record;
  }

  function convert(type: avsc.Type): AvroType {
    const name = type.branchName ?? 'union';
    const { logicalType, scale } = definitions.get(type) ?? {};
    const logical: Logical = {
      logicalType: typeof logicalType === 'string' ? logicalType : undefined,
      scale: typeof scale === 'number' ? scale : undefined,
    };
    const primitive = PRIMITIVES.find((kind) => kind === type.typeName);
    if (primitive) return { kind: primitive, name, ...logical };
    if (type instanceof types.RecordType) return records.get(type) ?? convertRecord(type, name);
    if (type instanceof types.FixedType) return { kind: 'fixed', name, size: type.size, ...logical };
    if (type instanceof types.EnumType) return { kind: 'enum', name, symbols: type.symbols };
    if (type instanceof types.ArrayType) return { kind: 'array', name, items: convert(type.itemsType) };
    if (type instanceof types.MapType) return { kind: 'map', name, items: convert(type.valuesType as avsc.Type) };
    if (type instanceof types.WrappedUnionType) return { kind: 'union', name, branches: type.types.map(convert) };
    throw new Error(`unknown type: ${type.typeName}`);
  }

  return convert;
}
