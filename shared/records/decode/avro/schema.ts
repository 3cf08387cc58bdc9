import { Cursor } from '../cursor.js';
import type { Schema } from '../schemas.js';
import { Misfit } from '../values.js';
import { readAvro } from './binary.js';
import { fromAvroJson } from './json.js';
import { parseAvroSchema } from './types.js';

export function avroSchema(text: string): Schema {
  const type = parseAvroSchema(text);
  return {
    fromBinary(data) {
      const cursor = new Cursor(data);
      const record = readAvro(type, cursor);
      if (!cursor.isAtEnd) throw new Misfit('has bytes left over');
      return record;
    },
    fromJson: (value) => fromAvroJson(type, value),
  };
}
