import { isUtf8 } from 'node:buffer';
import { DELIVERY_ATTRIBUTE, deliveryOf, messageDelivery } from './delivery.js';
import type { Arrival } from './arrival.js';
import { ArraySplitter, isSpace } from './json-array.js';
import type { Message } from './message.js';
import { parseCalendarTime } from './time.js';

const REPLAYED = /^((\d{4}-[\d-]{5}T[\d:.]{15}Z)\/[!-.0-~]{20,300})(\/\d{10})?$/;
const BYTE_ORDER_MARK = Buffer.from('\uFEFF');

/** A message's records. It holds one JSON object, an array of them, or JSON Lines. */
export function arrivalsOf(message: Message): Arrival[] {
  const { [DELIVERY_ATTRIBUTE]: mark, ...ownAttributes } = message.attributes;
  const [, firstDelivery, firstTime, position] = REPLAYED.exec(mark ?? '') ?? [];
  const firstPublishedAt = firstTime === undefined ? undefined : parseCalendarTime(firstTime);
  const isReplay = firstDelivery !== undefined && firstPublishedAt !== undefined;

  const publishedAt = firstPublishedAt ?? message.publishedAt;
  const prefix = isReplay ? firstDelivery : messageDelivery(publishedAt, message.id);
  const attributes = isReplay ? ownAttributes : message.attributes;
  const arrival = (bytes: Buffer, delivery: string): Arrival => ({
    payload: isUtf8(bytes) ? bytes.toString() : bytes,
    attributes,
    publishedAt,
    delivery,
  });
  if (isReplay && position !== undefined) return [arrival(message.data, prefix + position)];
  return split(message.data).map((bytes, index) => arrival(bytes, deliveryOf(prefix, index)));
}

function split(data: Buffer): Buffer[] {
  const body = data.subarray(0, 3).equals(BYTE_ORDER_MARK) ? data.subarray(3) : data;
  const start = body.findIndex((byte) => !isSpace(byte));
  if (body[start] === 0x5b) {
    const splitter = new ArraySplitter();
    const elements = splitter.push(body.subarray(start + 1)).map(({ bytes }) => bytes);
    if (splitter.rest?.every(isSpace)) return elements;
    // An array that was cut short still gives the records before the cut.
    if (!splitter.rest && elements.some(isRecord)) return [...elements, splitter.end()?.bytes ?? Buffer.alloc(0)];
  }
  const lines = linesOf(body);
  if (lines.length < 2 || isJson(body)) return [data];
  // The inner lines of a broken, pretty-printed object are not records, even if one of them is an object.
  const isLines = lines.some(isRecord) || lines.every(isJson);
  return isLines ? lines : [data];
}

function linesOf(body: Buffer): Buffer[] {
  const lines: Buffer[] = [];
  for (let start = 0; start < body.length;) {
    const found = body.indexOf(0x0a, start);
    const end = found === -1 ? body.length : found;
    const line = body.subarray(start, body[end - 1] === 0x0d ? end - 1 : end);
    if (!line.every(isSpace)) lines.push(line);
    start = end + 1;
  }
  return lines;
}

const isRecord = (bytes: Buffer) => bytes[0] === 0x7b && isJson(bytes);

function isJson(bytes: Buffer): boolean {
  try {
    JSON.parse(bytes.toString());
    return true;
  } catch {
    return false;
  }
}
