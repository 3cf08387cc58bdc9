import type { Micros } from './time.js';

export type Attributes = Readonly<Record<string, string>>;

/** What the `@` fields read: the facts about a record that come from its message. */
export interface Origin {
  attributes: Attributes;
  /** See `deliveryOf`. */
  delivery?: string;
  orderingKey?: string;
}

/** For a record that came in no message. */
export const NO_ORIGIN: Origin = { attributes: {} };

/** One record as it reached us, before it is read. */
export interface Arrival extends Origin {
  /** The record's text; its bytes only where they are not UTF-8. */
  payload: string | Uint8Array;
  /** When it was first published. */
  publishedAt: Micros;
  delivery: string;
  /** Why it cannot be read, where splitting its message or file has shown that already. */
  problem?: string;
}
