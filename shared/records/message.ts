import type { Attributes } from './event.js';
import type { Micros } from './time.js';

export interface OutgoingMessage {
  data: Buffer;
  attributes: Attributes;
}

/** A Pub/Sub message as it was delivered. */
export interface Message extends OutgoingMessage {
  id: string;
  publishedAt: Micros;
}
