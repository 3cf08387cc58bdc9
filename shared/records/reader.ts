import { isAttribute, type Stream } from '../config/rules.js';
import { quoted } from '../text.js';
import { cellOf, EXPECTED } from './cells.js';
import type { Arrival, Origin } from './arrival.js';
import type { Cell, Event, Rejection } from './event.js';
import { fieldReader } from './fields.js';
import { isScalar, parseRecord, stringify, textOf, Unreadable, type Json, type JsonObject } from './json.js';
import { fingerprintMaker, keyMaker, lackOf } from './keys.js';
import { MAX_ORDER_LENGTH, orderOf, orderOfTime, rankOf } from './rank.js';
import { microsOf, parseTime, type Micros, type TimeRules } from './time.js';

export type RecordReader = (arrival: Arrival) => Event | Rejection;

/**
 * How the cause starts where `run` could not read a record's publish time. Its ledger entry has the time of the run
 * in its place, so `replay` must leave it: under that time it would outrank newer versions.
 */
export const NO_PUBLISH_TIME = 'the --published-at field';

const NO_CELLS: readonly Cell[] = [];

class ReadEvent implements Event {
  readonly delivery: string;
  readonly isDelete = false;
  #content: JsonObject | string;

  constructor(
    readonly arrival: Event['arrival'],
    readonly key: string,
    readonly eventTime: Micros,
    readonly rank: string,
    readonly cells: readonly Cell[],
    record: JsonObject,
    private readonly fingerprintOf: (record: JsonObject) => string,
  ) {
    this.delivery = arrival.delivery;
    this.#content = record;
  }

  /** Made on demand: in a file, a key that occurs once never needs it. */
  get fingerprint(): string {
    if (typeof this.#content !== 'string') this.#content = this.fingerprintOf(this.#content);
    return this.#content;
  }
}

/** Applies a stream's rules to one record at a time. */
export function readerFor(stream: Stream): RecordReader {
  const [keyOf, fingerprintOf] = [keyMaker(stream), fingerprintMaker(stream)];
  const timeOf = stream.time === undefined ? undefined : timeReader(stream.time, stream);
  const [orderIn, cellsOf] = [orderReader(stream), cellsReader(stream)];
  // A message may be all attributes.
  const needsNoData = stream.key.length > 0 && stream.key.every(isAttribute);

  return (arrival) => {
    const { payload, problem } = arrival;
    if (problem !== undefined || typeof payload !== 'string') {
      return { arrival, cause: problem ?? 'the record is not valid UTF-8', cells: NO_CELLS };
    }
    const record = needsNoData && payload === '' ? {} : parseRecord(payload);
    if (record instanceof Unreadable) return { arrival, cause: record.cause, cells: NO_CELLS };

    const { cells, misfit } = cellsOf(record, arrival);
    const eventTime = timeOf ? timeOf(record, arrival) : arrival.publishedAt;
    if (eventTime instanceof Unreadable) {
      // The key lets `explain` find the record, where it does not rest on the time.
      const timeless = stream.perMs === undefined && stream.key.length > 0 && !stream.key.includes(stream.time ?? '');
      const key = timeless ? keyOf(record, arrival, 0n) : undefined;
      return { arrival, cause: eventTime.cause, key: typeof key === 'string' ? key : undefined, cells };
    }
    const key = keyOf(record, arrival, eventTime);
    if (key instanceof Unreadable) return { arrival, cause: key.cause, eventTime, cells };
    const order = orderIn?.(record, arrival, eventTime);
    if (order instanceof Unreadable) return { arrival, cause: order.cause, key, eventTime, cells };
    if (misfit !== undefined) return { arrival, cause: misfit, key, eventTime, cells };

    const rank = order === undefined ? '' : rankOf(order, arrival.delivery);
    return new ReadEvent(arrival as Event['arrival'], key, eventTime, rank, cells, record, fingerprintOf);
  };
}

/** Judged by the record's own publish time, so that neither a backlog nor another event can make it late. */
export function isLate({ windowMs }: Stream, { eventTime, arrival }: Event): boolean {
  return windowMs !== Infinity && eventTime < arrival.publishedAt - microsOf(windowMs);
}

const shown = (value: Json) => quoted(isScalar(value) ? textOf(value) : stringify(value));

export function timeReader(field: string, rules: TimeRules, role = 'time') {
  const read = fieldReader(field);
  const expected = rules.timeFormat === undefined ? 'a time' : `a time in the format ${rules.timeFormat}`;
  return (record: JsonObject, origin: Origin): Micros | Unreadable => {
    const value = read(record, origin);
    const time = isScalar(value) ? parseTime(textOf(value), rules) : undefined;
    if (time !== undefined) return time;
    const problem = lackOf(value) ?? `not ${expected}: ${shown(value as Json)}`;
    return new Unreadable(`the ${role} field ${quoted(field)} is ${problem}`);
  };
}

type OrderReader = (record: JsonObject, origin: Origin, eventTime: Micros) => string | Unreadable;

function orderReader(stream: Stream): OrderReader | undefined {
  const { keep, orderBy, time } = stream;
  if (keep === 'first') return undefined;
  // The delivery, which follows the order in a rank, starts with the publish time.
  if (orderBy === undefined) return () => '';
  if (orderBy === time) return (_record, _origin, eventTime) => orderOfTime(eventTime);
  const read = fieldReader(orderBy);
  return (record, origin) => {
    const value = read(record, origin);
    const lack = lackOf(value);
    const text = isScalar(value) ? textOf(value) : stringify(value ?? null);
    if (!lack && text.length <= MAX_ORDER_LENGTH) return orderOf(text, stream);
    return new Unreadable(`the orderBy field ${quoted(orderBy)} is ${lack ?? `over ${MAX_ORDER_LENGTH} characters`}`);
  };
}

type CellsReader = (record: JsonObject, origin: Origin) => { cells: readonly Cell[]; misfit?: string };

/** A value that does not fit leaves its cell null, so that the ledger still gets the others. */
function cellsReader(stream: Stream): CellsReader {
  const none = { cells: NO_CELLS };
  if (stream.columns.length === 0) return () => none;
  const columns = stream.columns.map((column) => ({ ...column, read: fieldReader(column.from) }));
  return (record, origin) => {
    let misfit: string | undefined;
    const cells = columns.map(({ name, type, read }) => {
      const value = read(record, origin);
      const cell = cellOf(value, type, stream);
      if (cell !== undefined) return cell;
      misfit ??= `the ${type} column ${name} needs ${EXPECTED[type]}: ${shown(value as Json)}`;
      return null;
    });
    return { cells, misfit };
  };
}
