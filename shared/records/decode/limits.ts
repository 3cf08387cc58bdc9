// A small message can stand for a great deal. These limits bound the memory and time that one message can take.
import { formatCount } from '../../text.js';
import type { Attributes } from '../arrival.js';

/** For a message's data once it is inflated, and again once it is JSON. */
export const MAX_DECODED_BYTES = 32 * 2 ** 20;

export const MAX_MESSAGE_RECORDS = 100_000;

/** Each row repeats its message's attributes. This bounds their length times the number of records. */
export const MAX_REPEATED_ATTRIBUTE_BYTES = 128 * 2 ** 20;

/** Neither the ledger nor the dead-letter topic could take a larger record, but both can take the message that held it. */
export const MAX_DECODED_PART_BYTES = 9_000_000;

/** For Avro and Protobuf, whose values are all held at once. */
export const MAX_DECODED_VALUES = 2_000_000;

/** Why a message cannot be decoded. It goes to the ledger whole, with this as the cause. */
export class Undecodable extends Error {}

/** Gives up as soon as there are more than a message may hold. */
export function collectRecords<T>(records: Iterable<T>): T[] {
  const collected: T[] = [];
  for (const record of records) {
    if (collected.push(record) > MAX_MESSAGE_RECORDS) {
      throw new Undecodable(`the message has more than ${formatCount(MAX_MESSAGE_RECORDS)} records`);
    }
  }
  return collected;
}

export const tooManyValues = (): Undecodable =>
  new Undecodable(`the message has more than ${formatCount(MAX_DECODED_VALUES)} values`);

export const tooLargeDecoded = (verb: string): Undecodable =>
  new Undecodable(`the message ${verb} to more than ${MAX_DECODED_BYTES / 2 ** 20} MiB`);

export function checkRepeatedAttributes(attributes: Attributes, records: number): void {
  const length = Object.entries(attributes).reduce((sum, [name, value]) => sum + name.length + value.length, 0);
  if (length * records <= MAX_REPEATED_ATTRIBUTE_BYTES) return;
  const limit = `${MAX_REPEATED_ATTRIBUTE_BYTES / 2 ** 20} MiB`;
  throw new Undecodable(`the message's attributes, repeated for each of its records, come to more than ${limit}`);
}
