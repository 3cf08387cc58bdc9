import type { Stream } from '../config/rules.js';
import { quoted } from '../text.js';
import type { Origin } from './arrival.js';
import { fieldReader } from './fields.js';
import { format1OrderOf, hashingOf } from './format-1.js';
import { isScalar, stringify, textOf, Unreadable, type JsonObject } from './json.js';
import { lackOf } from './keys.js';
import { finerDigitsIn, LOWEST_ORDER, orderOf, orderOfList, orderOfTime } from './order.js';
import type { Micros } from './time.js';

/** A rank is stored in a claim and in every row. */
const MAX_VALUE_LENGTH = 1000;

export type OrderReader = (record: JsonObject, origin: Origin, eventTime: Micros) => string | Unreadable;

/** Reads a record's `orderBy` value. Undefined under `keep: first`, where records have no rank. */
export function orderReader(stream: Stream): OrderReader | undefined {
  const { keep, orderBy } = stream;
  if (keep === 'first') return undefined;
  // The delivery, which follows the order in a rank, starts with the publish time.
  if (orderBy === undefined) return () => '';
  if (typeof orderBy === 'string') return fieldOrderReader(stream, orderBy);
  const readers = orderBy.map((field) => fieldOrderReader(stream, field, LOWEST_ORDER));
  return (record, origin, eventTime) => {
    const orders: string[] = [];
    for (const read of readers) {
      const order = read(record, origin, eventTime);
      if (order instanceof Unreadable) return order;
      orders.push(order);
    }
    return orderOfList(orders);
  };
}

/** Without `orderIfLacking`, a record that lacks the field is unreadable. */
function fieldOrderReader(stream: Stream, field: string, orderIfLacking?: string): OrderReader {
  const read = fieldReader(field);
  if (field === stream.time) {
    const { keepsFinerDigits } = hashingOf(stream);
    return (record, origin, eventTime) =>
      orderOfTime(eventTime, keepsFinerDigits ? finerDigitsIn(read(record, origin), stream) : '');
  }
  const unreadable = (problem: string) => new Unreadable(`the orderBy field ${quoted(field)} is ${problem}`);
  return (record, origin) => {
    const value = read(record, origin);
    const lack = lackOf(value);
    if (lack || value === undefined) return orderIfLacking ?? unreadable(lack ?? 'missing');
    const { length } = isScalar(value) ? textOf(value) : stringify(value);
    if (length > MAX_VALUE_LENGTH) return unreadable(`over ${MAX_VALUE_LENGTH} characters`);
    const order = stream.format1 ? format1OrderOf(value, stream) : orderOf(value, stream);
    return order instanceof Unreadable ? unreadable(order.cause) : order;
  };
}
