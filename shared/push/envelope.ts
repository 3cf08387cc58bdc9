import type { Attributes } from '../records/arrival.js';
import type { Message } from '../records/message.js';
import { parseStandardTime } from '../records/standard-time.js';

/** The message in a Pub/Sub push envelope, or the reason why this is none. */
export function messageIn(envelope: unknown): Message | string {
  if (!isMapping(envelope) || !isMapping(envelope.message)) return 'it has no "message" object';
  const { message } = envelope;
  const data = message.data ?? '';
  const attributes = message.attributes ?? {};
  const id = message.messageId ?? message.message_id;
  const time = message.publishTime ?? message.publish_time;
  const orderingKey = message.orderingKey ?? message.ordering_key ?? '';
  const publishedAt = typeof time === 'string' ? parseStandardTime(time) : undefined;
  // Buffer.from would skip what is not base64, and so change the data.
  if (typeof data !== 'string' || /[^\w+/=\r\n-]|=[\r\n]*[^=\r\n]/.test(data)) return 'message.data is not base64';
  if (typeof id !== 'string' || id === '' || id.length > 100) return 'message.messageId is not an id';
  if (publishedAt === undefined) return 'message.publishTime is not an RFC 3339 time';
  if (!isAttributes(attributes)) return 'message.attributes does not map names to strings';
  if (typeof orderingKey !== 'string') return 'message.orderingKey is not a string';
  return { id, publishedAt, data: Buffer.from(data, 'base64'), attributes, orderingKey: orderingKey || undefined };
}

function isAttributes(value: unknown): value is Attributes {
  return isMapping(value) && Object.values(value).every((each) => typeof each === 'string');
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
