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

const ID_WIDTH = 20;

/** The part of a delivery that a message's records share. Padding makes numeric ids sort by value. */
export function messageDelivery(publishedAt: Micros, messageId: string): string {
  return `${formatTime(publishedAt)}/${encodeURIComponent(messageId.toWellFormed()).padStart(ID_WIDTH, '0')}`;
}

/**
 * A record's first publish time, first message id and position, as ASCII text that sorts in that order. If a replayed
 * record turns out to hold several, all but the first get a second position.
 */
export function deliveryOf(message: string, position: number): string {
  return `${message}/${String(position).padStart(10, '0')}`;
}

/** The `messageDelivery` that a delivery starts with. */
export const messageDeliveryIn = (delivery: string): string => delivery.split('/', 2).join('/');

/** The message id in a delivery. Zeros at the start of a short id cannot be told from the padding, and are lost. */
export function messageIdIn(delivery: string): string {
  const padded = delivery.split('/', 2)[1] ?? '';
  const encoded = padded.length > ID_WIDTH ? padded : padded.replace(/^0+(?=.)/, '');
  try {
    return decodeURIComponent(encoded);
  } catch {
    return encoded;
  }
}

/** A record's position in its message, as a key holds it: empty for the first record, `/1` for the second. */
export function positionIn(delivery: string): string {
  const positions = delivery.split('/').slice(2).map(Number).join('/');
  return positions === '' || positions === '0' ? '' : `/${positions}`;
}
