// A large message is worked through in parts, so that only one part's records are in memory at a time.
import type { Arrival, Attributes } from '../records/arrival.js';

const MAX_PART_RECORDS = 4000;
const MAX_PART_BYTES = 4 * 2 ** 20;

export function* partsOf(arrivals: Iterable<Arrival>): Generator<Arrival[]> {
  let part: Arrival[] = [];
  let bytes = 0;
  for (const arrival of arrivals) {
    part.push(arrival);
    bytes += sizeOf(arrival);
    if (part.length < MAX_PART_RECORDS && bytes < MAX_PART_BYTES) continue;
    yield part;
    part = [];
    bytes = 0;
  }
  if (part.length > 0) yield part;
}

/** Roughly what a record adds to an append or a publish. Each row repeats its message's attributes. */
export function sizeOf({ payload, bytes, attributes }: Arrival): number {
  return payload.length + (bytes?.length ?? 0) + sizeOfAttributes(attributes);
}

export function sizeOfAttributes(attributes: Attributes): number {
  let size = 0;
  for (const [name, value] of Object.entries(attributes)) size += name.length + value.length;
  return size;
}
