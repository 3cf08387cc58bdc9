import { UsageError } from '../../../shared/errors.js';
import type { Bytes } from '../open.js';
import type { Reading } from '../reading.js';

export function readAvro({ name }: Reading, _bytes: Bytes): never {
  throw new UsageError(`${name} is an Avro file. Export it as Parquet or JSON Lines.`);
}
