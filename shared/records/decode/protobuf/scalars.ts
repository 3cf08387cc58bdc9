// Protobuf's scalar types, from either encoding.
import type protobuf from 'protobufjs';
import type { Json } from '../../json.js';
import { unzigzag, type Cursor } from '../cursor.js';
import { floatIn, integerJson, Misfit, shortestFloat, textIn, utf8Text, wholeNumberIn, withinBits } from '../values.js';

export const lengthDelimited = (cursor: Cursor): Buffer => cursor.take(Number(cursor.varint()));

export function readScalar(type: string, cursor: Cursor): Json {
  switch (type) {
    case 'string':
      return utf8Text(lengthDelimited(cursor));
    case 'bytes':
      return lengthDelimited(cursor).toString('base64');
    case 'bool':
      return booleanOf(cursor.varint());
    case 'float':
      return shortestFloat(cursor.take(4).readFloatLE());
    case 'double':
      return cursor.take(8).readDoubleLE();
    default:
      return integerOf(type, readInteger(type, cursor));
  }
}

function booleanOf(value: bigint): boolean {
  if (value > 1n) throw new Misfit('is not a boolean');
  return value === 1n;
}

function readInteger(type: string, cursor: Cursor): bigint {
  if (type === 'fixed32') return BigInt(cursor.take(4).readUInt32LE());
  if (type === 'sfixed32') return BigInt(cursor.take(4).readInt32LE());
  if (type === 'fixed64') return cursor.take(8).readBigUInt64LE();
  if (type === 'sfixed64') return cursor.take(8).readBigInt64LE();
  const value = cursor.varint();
  if (type.startsWith('sint')) return unzigzag(value);
  return type.startsWith('uint') ? value : BigInt.asIntN(64, value);
}

/** Protobuf would cut a number that is too large down to its type, which makes another number of it. */
function integerOf(type: string, value: bigint): Json {
  const isUnsigned = type.startsWith('uint') || type.startsWith('fixed');
  return integerJson(withinBits(value, type.endsWith('32') ? 32 : 64, !isUnsigned));
}

export function scalarFromJson(type: string, value: Json): Json {
  switch (type) {
    case 'string':
      return textIn(value);
    case 'bytes':
      if (!/^[\w+/-]*={0,2}$/.test(textIn(value))) throw new Misfit('is not Base64');
      return Buffer.from(textIn(value), 'base64').toString('base64');
    case 'bool':
      if (typeof value !== 'boolean') throw new Misfit('is not a boolean');
      return value;
    case 'float':
      return floatIn(value, 32);
    case 'double':
      return floatIn(value, 64);
    default:
      return integerOf(type, wholeNumberIn(value));
  }
}

export function zeroOf(type: string): Json {
  if (type === 'string' || type === 'bytes') return '';
  return type === 'bool' ? false : 0;
}

/** The first name that the number has; the number itself if it has none, as from a newer sender. */
export function enumJson({ values, fullName }: protobuf.Enum, number: number): Json {
  if (fullName === '.google.protobuf.NullValue') return null;
  return Object.keys(values).find((name) => values[name] === number) ?? number;
}
