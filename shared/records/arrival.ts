import type { Micros } from './time.js';

export type Attributes = Readonly<Record<string, string>>;

/** What the `@` fields read: the facts about a record that come from its message. */
export interface Origin {
  attributes: Attributes;
  /** See `deliveryOf`. */
  delivery?: string;
  /** The id under which the message was first published. */
  messageId?: string;
  orderingKey?: string;
}

/** For a record that came in no message. */
export const NO_ORIGIN: Origin = { attributes: {} };

/** How far decoding had got with a payload, so that a replay goes on from there. */
export const STAGES = [
  // The message's data, which could not be decoded.
  'message',
  // JSON in which `records` found no array.
  'envelope',
  // JSON that `records` took out of an envelope.
  'record',
] as const;
export type Stage = (typeof STAGES)[number];

/** One record as it reached us, before it is read. */
export interface Arrival extends Origin {
  /** The record's text; its bytes only where they are not UTF-8. A `raw` body that is not UTF-8 is in Base64. */
  payload: string | Uint8Array;
  /** The message's data as it came, where the message is this one record and `payload` is its decoded form. */
  bytes?: Uint8Array;
  /** Unset where decoding the record's bytes again gives the same record. */
  stage?: Stage;
  /** When it was first published. */
  publishedAt: Micros;
  delivery: string;
  /** Why it cannot be read, where decoding its message or file has shown that already. */
  problem?: string;
}
