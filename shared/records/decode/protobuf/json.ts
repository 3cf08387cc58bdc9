// Protobuf's JSON encoding, which protobufjs does not read.
import protobuf from 'protobufjs';
import { isScalar, textOf, type Json, type JsonObject } from '../../json.js';
import { Budget, deeper, inField, mapJson, Misfit, objectIn, textIn } from '../values.js';
import { recordOf, refuseIfAllUnknown, setOnce, type Fields } from './record.js';
import { enumJson, scalarFromJson } from './scalars.js';
import { anyJson, isInline, lowerCamelCase, typeInAny, wellKnownFromJson, wellKnownName } from './well-known.js';

export const fromProtobufJson = (type: protobuf.Type, value: Json): Json => new JsonReader().message(type, value, 0);

class JsonReader {
  private readonly budget = new Budget();

  message(type: protobuf.Type, value: Json, depth: number): Json {
    if (wellKnownName(type) === 'Any') return this.any(type, objectIn(value), depth);
    const wellKnown = wellKnownFromJson(type, value);
    if (wellKnown !== undefined) return wellKnown;

    const fields: Fields = new Map();
    const unknown: [string, Json][] = [];
    for (const [name, child] of Object.entries(objectIn(value))) {
      const field = fieldsByName(type).get(name);
      if (!field) unknown.push([name, child]);
      // A null stands for a field that is left out.
      else if (child !== null)
        inField(field.name, () => setOnce(fields, field, this.field(field, child, deeper(depth))));
    }
    const unknownMembers = unknown.length > 0 ? mapJson(unknown) : undefined;
    if (depth === 0) refuseIfAllUnknown(fields, unknownMembers);
    return recordOf(type, fields, unknownMembers, this.budget);
  }

  private field(field: protobuf.Field, value: Json, depth: number): Json {
    if (field instanceof protobuf.MapField) {
      const entries = Object.entries(objectIn(value));
      return mapJson(
        entries.map(([key, item]) => this.budget.member(mapKey(field.keyType, key), this.value(field, item, depth))),
      );
    }
    if (!field.repeated) return this.value(field, value, depth);
    if (!Array.isArray(value)) throw new Misfit('is not an array');
    return value.map((item) => this.budget.element(this.value(field, item, depth)));
  }

  private value({ type, resolvedType }: protobuf.Field, value: Json, depth: number): Json {
    if (resolvedType instanceof protobuf.Type) return this.message(resolvedType, value, depth);
    if (!resolvedType) return scalarFromJson(type, value);
    if (typeof value !== 'string') return enumJson(resolvedType, Number(scalarFromJson('int32', value)));
    if (!Object.hasOwn(resolvedType.values, value)) throw new Misfit('is not a name in its enum');
    return enumJson(resolvedType, Number(resolvedType.values[value]));
  }

  /** What an Any holds stays as it was written if the schema does not define its type. */
  private any(any: protobuf.Type, given: JsonObject, depth: number): Json {
    const { '@type': typeUrl = '', ...members } = given;
    const type = typeInAny(any, textIn(typeUrl));
    if (!type) return given;
    return anyJson(
      textIn(typeUrl),
      type,
      this.message(type, isInline(type) ? members : (members.value ?? null), deeper(depth)),
    );
  }
}

const fieldNames = new WeakMap<protobuf.Type, Map<string, protobuf.Field>>();

/** A field goes by its own name, and by its JSON name, which is in lowerCamelCase unless the schema gives one. */
function fieldsByName(type: protobuf.Type): Map<string, protobuf.Field> {
  let names = fieldNames.get(type);
  if (!names) {
    names = new Map();
    for (const field of type.fieldsArray)
      names.set(String(field.options?.json_name ?? lowerCamelCase(field.name)), field);
    for (const field of type.fieldsArray) names.set(field.name, field);
    fieldNames.set(type, names);
  }
  return names;
}

function mapKey(type: string, key: string): string {
  const isBoolean = type === 'bool' && (key === 'true' || key === 'false');
  const value = isBoolean ? key : scalarFromJson(type, key);
  return isScalar(value) ? textOf(value) : key;
}
