import { formatTime, type Micros } from './time.js';

/**
 * Marks a message as sent again. Holds a `messageDelivery` (the message is split as usual) or a `deliveryOf`
 * (its data is that one record). It is taken off before the attributes are used or stored.
 */
export const DELIVERY_ATTRIBUTE = 'firstseen_delivery';

/** Added to each forwarded record. */
export const KEY_ATTRIBUTE = 'firstseen_key';

/** Pub/Sub adds attributes with this prefix to a dead letter. */
export const DEAD_LETTER_PREFIX = 'CloudPubSubDeadLetterSource';

/** The part of a delivery that a message's records share. Padding makes numeric ids sort by value. */
export function messageDelivery(publishedAt: Micros, messageId: string): string {
  return `${formatTime(publishedAt)}/${encodeURIComponent(messageId.toWellFormed()).padStart(20, '0')}`;
}

/** A record's first publish time, first message id and position, as ASCII text that sorts in that order. */
export function deliveryOf(message: string, position: number): string {
  return `${message}/${String(position).padStart(10, '0')}`;
}
