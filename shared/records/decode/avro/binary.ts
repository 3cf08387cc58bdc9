// avsc's own reader replaces bad UTF-8, takes any byte for a boolean and trusts an array's length, so damaged bytes
// could become a wrong record or hang the process. This one checks each value.
import type { Json } from '../../json.js';
import { Budget, deeper, inField, mapJson, Misfit, shortestFloat, utf8Text, withinBits } from '../values.js';
import { Cursor, unzigzag } from '../cursor.js';
import { avroBytes, avroInteger } from './logical.js';
import type { AvroType } from './types.js';

/** Reads the value at the cursor, and moves on past it. Throws `Undecodable` for bytes that do not fit. */
export function readAvro(type: AvroType, cursor: Cursor): Json {
  return new BinaryReader(cursor).value(type, 0);
}

class BinaryReader {
  private readonly budget = new Budget();

  constructor(private readonly cursor: Cursor) {}

  value(type: AvroType, depth: number): Json {
    const { cursor } = this;
    switch (type.kind) {
      case 'null':
        return null;
      case 'boolean':
        return this.oneOf([false, true], cursor.take(1).readUInt8(), 'a boolean');
      case 'int':
        return avroInteger(withinBits(this.long(), 32), type);
      case 'long':
        return avroInteger(this.long(), type);
      case 'float':
        return shortestFloat(cursor.take(4).readFloatLE());
      case 'double':
        return cursor.take(8).readDoubleLE();
      case 'string':
        return utf8Text(this.bytes());
      case 'bytes':
        return avroBytes(this.bytes(), type);
      case 'fixed':
        return avroBytes(cursor.take(type.size), type);
      case 'enum':
        return this.oneOf(type.symbols, Number(this.long()), 'a symbol of its enum');
      case 'union':
        return this.value(this.oneOf(type.branches, Number(this.long()), 'a branch of its union'), depth);
      case 'array':
        return this.blocks(() => this.budget.element(this.value(type.items, deeper(depth))));
      case 'map':
        return mapJson(this.blocks(() => this.member(utf8Text(this.bytes()), type.items, depth)));
      case 'record':
        return Object.fromEntries(
          type.fields.map((field) => inField(field.name, () => this.member(field.name, field.type, depth))),
        );
    }
  }

  private member(name: string, type: AvroType, depth: number): [string, Json] {
    return this.budget.member(name, this.value(type, deeper(depth)));
  }

  private long(): bigint {
    return unzigzag(this.cursor.varint());
  }

  private bytes(): Buffer {
    return this.cursor.take(Number(this.long()));
  }

  private oneOf<T>(choices: readonly T[], index: number, what: string): T {
    const choice = choices[index];
    if (choice === undefined) throw new Misfit(`is not ${what}`);
    return choice;
  }

  /** Items come in blocks, each after its count. A negative count is followed by the block's size in bytes. */
  private blocks<T>(readItem: () => T): T[] {
    const items: T[] = [];
    for (let count = Number(this.long()); count !== 0; count = Number(this.long())) {
      const size = count < 0 ? Number(this.long()) : undefined;
      const start = this.cursor.position;
      for (let left = Math.abs(count); left > 0; left--) items.push(readItem());
      if (size !== undefined && size !== this.cursor.position - start)
        throw new Misfit('has a block of the wrong size');
    }
    return items;
  }
}
