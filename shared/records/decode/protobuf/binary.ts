// protobufjs's own decoder does not check wire types or UTF-8, so the bytes of another schema could become a wrong
// record. This one checks each field against the types that protobufjs parsed.
import protobuf from 'protobufjs';
import { isScalar, textOf, type Json, type JsonObject } from '../../json.js';
import { Cursor } from '../cursor.js';
import { Budget, deeper, inField, mapJson, Misfit, textIn } from '../values.js';
import { recordOf, refuseIfAllUnknown, setOnce, zeroValue, type Fields } from './record.js';
import { enumJson, lengthDelimited, readScalar, zeroOf } from './scalars.js';
import { anyJson, typeInAny, wellKnownFromFields, wellKnownName } from './well-known.js';

const WIRE = { varint: 0, fixed64: 1, lengthDelimited: 2, fixed32: 5 } as const;
const SCALAR_WIRES: Record<string, number | undefined> = protobuf.types.basic;
const MAX_FIELD_NUMBER = 2 ** 29 - 1;

export const readProtobuf = (type: protobuf.Type, data: Buffer): Json => new BinaryReader().message(type, data, 0);

class BinaryReader {
  private readonly budget = new Budget();

  message(type: protobuf.Type, data: Buffer, depth: number): Json {
    const cursor = new Cursor(data);
    const fields: Fields = new Map();
    const lists = new Map<protobuf.Field, Json[]>();
    const unknown: Buffer[] = [];
    while (!cursor.isAtEnd) {
      const start = cursor.position;
      const { number, wire } = readTag(cursor);
      const field = type.fieldsById[number];
      if (!field) {
        this.budget.spend();
        skip(cursor, wire);
        unknown.push(data.subarray(start, cursor.position));
      } else if (field.repeated || field.map) {
        const list = lists.get(field) ?? [];
        lists.set(field, list);
        inField(field.name, () => this.addTo(list, field, cursor, wire, deeper(depth)));
      } else {
        inField(field.name, () => setOnce(fields, field, this.value(field, cursor, wire, deeper(depth))));
      }
    }
    for (const [field, list] of lists) fields.set(field, field.map ? mapJson(list as [string, Json][]) : list);

    const unknownBytes = unknown.length > 0 ? Buffer.concat(unknown).toString('base64') : undefined;
    if (depth === 0 || wellKnownName(type) !== '') refuseIfAllUnknown(fields, unknownBytes);
    const record = recordOf(type, fields, unknownBytes, this.budget);
    return wellKnownName(type) === 'Any' ? this.any(type, record, depth) : wellKnownFromFields(type, record);
  }

  private value(field: protobuf.Field, cursor: Cursor, wire: number, depth: number): Json {
    const { resolvedType } = field;
    checkWire(wire, wireOf(field));
    if (resolvedType instanceof protobuf.Type) return this.message(resolvedType, lengthDelimited(cursor), depth);
    return resolvedType ? enumJson(resolvedType, Number(readScalar('int32', cursor))) : readScalar(field.type, cursor);
  }

  /** Numbers may come one by one or packed together, whatever the schema prefers. */
  private addTo(list: Json[], field: protobuf.Field, cursor: Cursor, wire: number, depth: number): void {
    if (field instanceof protobuf.MapField) {
      checkWire(wire, WIRE.lengthDelimited);
      list.push(this.mapEntry(field, new Cursor(lengthDelimited(cursor)), depth));
    } else if (wire === WIRE.lengthDelimited && wireOf(field) !== WIRE.lengthDelimited) {
      const packed = new Cursor(lengthDelimited(cursor));
      while (!packed.isAtEnd) list.push(this.budget.element(this.value(field, packed, wireOf(field), depth)));
    } else {
      list.push(this.budget.element(this.value(field, cursor, wire, depth)));
    }
  }

  /** An entry is a message with its key in field 1 and its value in field 2. */
  private mapEntry(field: protobuf.MapField & protobuf.Field, entry: Cursor, depth: number): [string, Json] {
    let key = zeroOf(field.keyType);
    let value: Json | undefined;
    while (!entry.isAtEnd) {
      const { number, wire } = readTag(entry);
      if (number > 2) throw new Misfit('is not a map');
      if (number === 2) {
        value = this.value(field, entry, wire, depth);
      } else {
        checkWire(wire, SCALAR_WIRES[field.keyType]);
        key = readScalar(field.keyType, entry);
      }
    }
    const { resolvedType } = field;
    if (value === undefined) {
      value =
        resolvedType instanceof protobuf.Type ? this.message(resolvedType, Buffer.alloc(0), depth) : zeroValue(field);
    }
    return this.budget.member(isScalar(key) ? textOf(key) : '', value);
  }

  /** What an Any holds stays in Base64 if the schema does not define its type. */
  private any(any: protobuf.Type, record: JsonObject, depth: number): Json {
    const typeUrl = textIn(record.type_url);
    const bytes = textIn(record.value);
    const type = typeInAny(any, typeUrl);
    if (!type) return typeUrl === '' && bytes === '' ? {} : { '@type': typeUrl, value: bytes };
    return anyJson(typeUrl, type, this.message(type, Buffer.from(bytes, 'base64'), deeper(depth)));
  }
}

function readTag(cursor: Cursor): { number: number; wire: number } {
  const tag = cursor.varint();
  const number = Number(tag >> 3n);
  if (number < 1 || number > MAX_FIELD_NUMBER) throw new Misfit('has a field number that Protobuf does not allow');
  return { number, wire: Number(tag & 7n) };
}

function wireOf({ type, resolvedType }: protobuf.Field): number {
  return resolvedType instanceof protobuf.Enum ? WIRE.varint : (SCALAR_WIRES[type] ?? WIRE.lengthDelimited);
}

function checkWire(wire: number, expected: number | undefined): void {
  if (wire !== expected) throw new Misfit(`has wire type ${wire}, and its type needs ${expected}`);
}

function skip(cursor: Cursor, wire: number): void {
  if (wire === WIRE.varint) cursor.varint();
  else if (wire === WIRE.fixed64) cursor.take(8);
  else if (wire === WIRE.fixed32) cursor.take(4);
  else if (wire === WIRE.lengthDelimited) lengthDelimited(cursor);
  else throw new Misfit(`has an unknown field of wire type ${wire}`);
}
