import { parseStream } from '../../shared/config/parse.js';
import { readerFor } from '../../shared/records/reader.js';

/** Reads one record, given as text or as a value, under a stream's options. */
export function read(options, record, { attributes = {}, publishedAt = 0n, delivery = 'd' } = {}) {
  const payload = typeof record === 'string' ? record : JSON.stringify(record);
  return readerFor(parseStream('events', options))({ payload, attributes, publishedAt, delivery });
}
