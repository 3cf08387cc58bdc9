// Avro's JSON encoding, which wraps a union's value in the name of its branch. avsc would round longs.
import { isObject, type Json, type JsonObject } from '../../json.js';
import {
  Budget,
  deeper,
  floatIn,
  inField,
  isNumber,
  mapJson,
  Misfit,
  objectIn,
  textIn,
  wholeNumberIn,
  withinBits,
} from '../values.js';
import { avroBytes, avroInteger } from './logical.js';
import type { AvroField, AvroType } from './types.js';

export const fromAvroJson = (type: AvroType, value: Json): Json => new JsonReader(new Budget()).value(type, value, 0);

class JsonReader {
  constructor(
    private readonly budget: Budget,
    /** In a field's default, the value of a union is not wrapped. */
    private readonly isDefault = false,
  ) {}

  value(type: AvroType, value: Json, depth: number): Json {
    switch (type.kind) {
      case 'null':
        if (value !== null) throw new Misfit('is not null');
        return null;
      case 'boolean':
        if (typeof value !== 'boolean') throw new Misfit('is not a boolean');
        return value;
      case 'int':
      case 'long':
        if (!isNumber(value)) throw new Misfit('is not a number');
        return avroInteger(withinBits(wholeNumberIn(value), type.kind === 'int' ? 32 : 64), type);
      case 'float':
      case 'double':
        return floatIn(value, type.kind === 'float' ? 32 : 64);
      case 'string':
        return textIn(value);
      case 'bytes':
        return avroBytes(bytesIn(value), type);
      case 'fixed':
        if (bytesIn(value).length !== type.size) throw new Misfit(`is not ${type.size} bytes long`);
        return avroBytes(bytesIn(value), type);
      case 'enum':
        if (!type.symbols.includes(textIn(value))) throw new Misfit('is not a symbol of its enum');
        return value;
      case 'union':
        return this.isDefault ? this.firstFit(type.branches, value, depth) : this.unwrap(type.branches, value, depth);
      case 'array':
        if (!Array.isArray(value)) throw new Misfit('is not an array');
        return value.map((item) => this.budget.element(this.value(type.items, item, deeper(depth))));
      case 'map':
        return mapJson(
          Object.entries(objectIn(value)).map(([key, item]) => this.member(textIn(key), type.items, item, depth)),
        );
      case 'record':
        return this.record(type.fields, objectIn(value), depth);
    }
  }

  private member(name: string, type: AvroType, value: Json, depth: number): [string, Json] {
    return this.budget.member(name, this.value(type, value, deeper(depth)));
  }

  private record(fields: AvroField[], given: JsonObject, depth: number): Json {
    const read = ({ name, type, default: fallback }: AvroField) => {
      const value = Object.hasOwn(given, name) ? given[name] : undefined;
      if (value !== undefined) return this.member(name, type, value, depth);
      if (fallback === undefined) throw new Misfit('is missing');
      return new JsonReader(this.budget, true).member(name, type, fallback, depth);
    };
    const record = Object.fromEntries(fields.map((field) => inField(field.name, () => read(field))));
    const unknown = Object.keys(given).find((name) => !Object.hasOwn(record, name));
    if (unknown !== undefined) throw new Misfit('is not a field of the schema', [unknown]);
    return record;
  }

  private unwrap(branches: AvroType[], value: Json, depth: number): Json {
    const wrapped = value === null ? { null: null } : value;
    const [entry, another] = isObject(wrapped) ? Object.entries(wrapped) : [];
    const branch = entry && !another && branchNamed(branches, entry[0]);
    if (!entry || !branch) throw new Misfit('does not name a branch of its union');
    return this.value(branch, entry[1], depth);
  }

  private firstFit(branches: AvroType[], value: Json, depth: number): Json {
    for (const branch of branches) {
      try {
        return this.value(branch, value, depth);
      } catch (error) {
        if (!(error instanceof Misfit)) throw error;
      }
    }
    throw new Misfit('has a default that fits no branch of its union');
  }
}

/** Some writers leave out the namespace. */
function branchNamed(branches: AvroType[], given: string): AvroType | undefined {
  const [short, another] = branches.filter(({ name }) => name.endsWith(`.${given}`));
  return branches.find(({ name }) => name === given) ?? (another ? undefined : short);
}

/** Each character stands for one byte. */
function bytesIn(value: Json): Buffer {
  if (typeof value !== 'string' || /[\u0100-\uffff]/.test(value)) throw new Misfit('is not a string of bytes');
  return Buffer.from(value, 'latin1');
}
