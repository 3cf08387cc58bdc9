// What it takes for a stream that was made under format 1 to go on matching what it stored. Beyond this file, such a
// stream makes keys from a file's records as that release read them (see `format1` in cli/input/), and its versions
// disregard the event time (winner.ts).
import { TIME_UNITS, type Stream } from '../config/rules.js';
import type { StreamOptions } from '../config/schema.js';
import { keyFieldReader, plainFieldReader, type FieldReader } from './fields.js';
import { isScalar, parseEmbedded, stringify, textOf, Unreadable, type Json } from './json.js';
import { isOrderOfTime, orderOf, orderOfNumber, orderOfText, orderOfTime, textOfOrder } from './order.js';
import { orderIn, rankOf } from './rank.js';
import { parsePlainTime, type TimeRules } from './time.js';
import { DEEP_PATHS, PLAIN_PATHS, type Paths } from './treatments.js';

/** The ways in which the formats' keys and fingerprints differ. */
export interface Hashing {
  paths: Paths;
  keyReader: (field: string) => FieldReader;
  /** Whether a time keeps its digits past the microsecond. */
  keepsFinerDigits: boolean;
  /** Whether a fingerprint disregards what `normalize` does, and the spelling of top-level names. */
  comparesLoosely: boolean;
}

const FORMAT_1: Hashing = {
  paths: PLAIN_PATHS,
  keyReader: plainFieldReader,
  keepsFinerDigits: false,
  comparesLoosely: false,
};
const FORMAT_2: Hashing = {
  paths: DEEP_PATHS,
  keyReader: keyFieldReader,
  keepsFinerDigits: true,
  comparesLoosely: true,
};

export const hashingOf = ({ format1 }: Stream): Hashing => (format1 ? FORMAT_1 : FORMAT_2);

/** Format 1 took all but plain numbers and standard times for text. A process of that release makes the same order. */
export function format1OrderOf(value: Json, rules: TimeRules): string {
  const text = isScalar(value) ? textOf(value) : stringify(value);
  const number = orderOfNumber(text);
  if (number !== undefined) return number;
  const time = parsePlainTime(text, rules);
  return time === undefined ? orderOfText(text) : orderOfTime(time);
}

/** In a corrected order, what follows this is the true order. */
const CORRECTION = '+';

/** Format 1 cut times to the microsecond. */
const TIME_ORDER_LENGTH = orderOfTime(0n).length;

/** The order that a stored one's value has today. Text that is an array, a date or a log position is read again. */
function trueOrder(order: string, rules: TimeRules): string | undefined {
  const correction = order.indexOf(CORRECTION);
  if (correction >= 0) return order.slice(correction + 1);
  const text = textOfOrder(order);
  if (text === undefined) return order;
  const read = orderOf(parseEmbedded(text) ?? text, rules);
  if (read instanceof Unreadable) return undefined;
  return isOrderOfTime(read) ? read.slice(0, TIME_ORDER_LENGTH) : read;
}

function withOrder(rank: string, order: string): string {
  return rankOf(order, rank.slice(orderIn(rank).length + 1));
}

/** Two ranks in the form in which they compare. If either value still cannot be read, both stay text. */
export function trueRanks(stream: Stream, rank: string, other: string): [string, string] {
  const order = trueOrder(orderIn(rank), stream);
  const otherOrder = trueOrder(orderIn(other), stream);
  if (order === undefined || otherOrder === undefined) return [rank, other];
  return [withOrder(rank, order), withOrder(other, otherOrder)];
}

/**
 * The rank to store for a copy that has beaten `beaten`. SQL and older processes order ranks as text, so where that
 * would put the winner behind, its order is corrected to one that sorts ahead.
 */
export function rankAhead(stream: Stream, rank: string, beaten: string): string {
  const isLatest = stream.keep === 'latest';
  if (isLatest ? rank > beaten : rank < beaten) return rank;
  const [base] = isLatest ? orderIn(beaten).split(CORRECTION) : ['0'];
  return withOrder(rank, `${base}${CORRECTION}${trueOrder(orderIn(rank), stream)}`);
}

/** The options that the format 1 release knows. It refuses remembered rules with any other. */
export function format1Options(options: StreamOptions): StreamOptions {
  const { key, ignore, normalize, nullKeys, time, timezone, window, late, keep, orderBy, per } = options;
  const { totals, thresholds, topic, forward } = options;
  const timeFormat = TIME_UNITS.some((unit) => unit === options.timeFormat) ? undefined : options.timeFormat;
  const columns = Object.fromEntries(
    Object.entries(options.columns ?? {}).map(([name, { type, from }]) => [name, { type, from }]),
  );
  const identity = { key, ignore, normalize, nullKeys, time, timezone, timeFormat, keep, orderBy, per };
  return { ...identity, window, late, columns, totals, thresholds, topic, forward };
}
