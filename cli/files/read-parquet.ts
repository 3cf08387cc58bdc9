import { UsageError } from '../../shared/errors.js';
import type { Bytes } from './input.js';
import type { Reading } from './reading.js';

export function readParquet(reading: Reading, bytes: Bytes, size?: number): never {
  throw new UsageError(`${reading.name}: Parquet cannot be read yet (${size ?? bytes.head.length} bytes)`);
}
