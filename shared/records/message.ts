import type { Attributes } from './arrival.js';
import { KEY_ATTRIBUTE } from './delivery.js';
import type { Event } from './event.js';
import type { Micros } from './time.js';

export interface OutgoingMessage {
  data: Buffer;
  attributes: Attributes;
}

/** A Pub/Sub message as it was delivered. */
export interface Message extends OutgoingMessage {
  id: string;
  publishedAt: Micros;
  orderingKey?: string;
}

/** Pub/Sub's limit for a message. */
export const MAX_ATTRIBUTES = 100;

/** Pub/Sub adds these to each message of a topic that has a schema. */
export const SCHEMA_ATTRIBUTES = {
  name: 'googclient_schemaname',
  revision: 'googclient_schemarevisionid',
  encoding: 'googclient_schemaencoding',
} as const;

/** A kept record for the `forward` topic: as it arrived, plus its key. */
export function forwarded({ arrival, key }: Event): OutgoingMessage {
  return {
    data: Buffer.from(arrival.bytes ?? arrival.payload),
    attributes: { ...arrival.attributes, [KEY_ATTRIBUTE]: key },
  };
}
