// Applies a stream's rules to one record at a time.
import { formatDuration } from '../config/duration.js';
import { recordPathsOf } from '../config/field-names.js';
import type { Stream } from '../config/rules.js';
import { quoted } from '../text.js';
import type { Arrival, Origin } from './arrival.js';
import { cellOf, EXPECTED } from './cells.js';
import { deleteMatcher } from './deletes.js';
import type { Cell, Event, Rejection } from './event.js';
import { fieldReader } from './fields.js';
import { isTimeInKey, isTimeInRank, orderFields } from './identity-rules.js';
import { isScalar, stringify, textOf, Unreadable, type Json, type JsonObject } from './json.js';
import { fingerprintMaker, keyMaker, lackOf, type FingerprintMaker } from './keys.js';
import { orderReader } from './order-reader.js';
import { isOrderOfTime, looksLikeDate, orderOfNumber, orderOfTime } from './order.js';
import { rankOf } from './rank.js';
import { recordParser } from './record.js';
import { settledValuesIn, typedRecord } from './settled-values.js';
import { MAX_MICROS, microsOf, timeOf, type Micros, type TimeRules } from './time.js';

export type RecordReader = (arrival: Arrival) => Event | Rejection;

/**
 * How the cause starts where `run` could not read a record's publish time. Its ledger entry has the time of the run
 * in its place, so `replay` must leave it: under that time it would outrank newer versions.
 */
export const NO_PUBLISH_TIME = 'the --published-at field';

const NO_CELLS: readonly Cell[] = [];

class ReadEvent implements Event {
  readonly delivery: string;
  #content: JsonObject | string;

  constructor(
    readonly arrival: Event['arrival'],
    readonly key: string,
    readonly eventTime: Micros,
    readonly rank: string,
    readonly isDelete: boolean,
    readonly cells: readonly Cell[],
    record: JsonObject,
    private readonly fingerprintOf: FingerprintMaker,
  ) {
    this.delivery = arrival.delivery;
    this.#content = record;
  }

  /** Made on demand: in a file, a key that occurs once never needs it. */
  get fingerprint(): string {
    if (typeof this.#content !== 'string') {
      this.#content = this.fingerprintOf(this.#content, this.arrival, this.isDelete);
    }
    return this.#content;
  }
}

export function readerFor(stream: Stream): RecordReader {
  const parse = recordParser(stream);
  const viewsOf = viewMaker(stream);
  const cellsOf = cellsReader(stream);
  const eventTimeOf = stream.time === undefined ? undefined : timeReader(stream.time, stream);
  const keyOf = keyMaker(stream);
  const orderOf = orderReader(stream);
  const misreadOrder = misreadOrderFinder(stream);
  const isDelete = deleteMatcher(stream);
  const fingerprintOf = fingerprintMaker(stream);
  const keyNeedsTime = isTimeInKey(stream);
  const identityNeedsTime = keyNeedsTime || isTimeInRank(stream);

  return (arrival) => {
    const record = parse(arrival);
    if (record instanceof Unreadable) return { arrival, cause: record.cause, cells: NO_CELLS };
    const views = viewsOf(record, arrival);
    const stated = views?.stated ?? record;
    const typed = views?.typed ?? record;

    const { cells, misfit } = cellsOf(typed, arrival);
    const eventTime = eventTimeOf ? eventTimeOf(identityNeedsTime ? stated : typed, arrival) : arrival.publishedAt;
    if (eventTime instanceof Unreadable) {
      // The key lets `explain` find the record, where it does not rest on the time.
      const key = keyNeedsTime ? undefined : keyOf(record, arrival, 0n);
      return { arrival, cause: eventTime.cause, key: typeof key === 'string' ? key : undefined, cells };
    }
    const key = keyOf(keyNeedsTime ? stated : record, arrival, eventTime);
    if (key instanceof Unreadable) return { arrival, cause: key.cause, eventTime, cells };
    const order = orderOf?.(stated, arrival, eventTime);
    if (order instanceof Unreadable) return { arrival, cause: order.cause, key, eventTime, cells };
    const cause = misfit ?? (views && misreadOrder(views)) ?? tooFarAhead(stream, arrival, eventTime, order);
    if (cause !== undefined) return { arrival, cause, key, eventTime, cells };

    const rank = order === undefined ? '' : rankOf(order, arrival.delivery);
    const deletes = isDelete(record, arrival);
    return new ReadEvent(arrival as Event['arrival'], key, eventTime, rank, deletes, cells, record, fingerprintOf);
  };
}

/** A record from a file, with the values that were settled beside it. */
interface Views {
  /** With those that the user stated. */
  stated: JsonObject;
  /** With those that the file's other rows showed, too. */
  typed: JsonObject;
}

function viewMaker(stream: Stream): (record: JsonObject, origin: Origin) => Views | undefined {
  const fields = [...stream.columns.map(({ from }) => from), ...orderFields(stream), stream.time ?? []].flat();
  const paths = fields.flatMap(recordPathsOf);
  return (record, { attributes }) => {
    const settled = settledValuesIn(attributes);
    return settled && { stated: { ...record, ...settled.stated }, typed: typedRecord(record, settled, paths) };
  };
}

/** By itself 1.234 is under two. Where its file shows that it is over a thousand, neither reading is safe to rank by. */
function misreadOrderFinder(stream: Stream): (views: Views) => string | undefined {
  const paths = orderFields(stream)
    .filter((field) => field !== stream.time)
    .flatMap(recordPathsOf);
  const numberIn = (value: Json | undefined) => (typeof value === 'string' ? orderOfNumber(value) : undefined);
  return ({ stated, typed }) => {
    const misread = paths.find((path) => {
      const own = numberIn(stated[path]);
      return own !== undefined && own !== (numberIn(typed[path]) ?? own);
    });
    if (misread === undefined) return undefined;
    const problem = 'another number by itself than by the rest of its file (give --decimal-mark)';
    return `the orderBy field ${quoted(misread)} is ${problem}: ${shown(stated[misread])}`;
  };
}

/** Without a time field, a record is dated by an `orderBy` that is a time. */
function tooFarAhead(stream: Stream, { publishedAt }: Arrival, eventTime: Micros, order = ''): string | undefined {
  if (stream.maxFutureMs === undefined) return undefined;
  const limit = publishedAt + microsOf(stream.maxFutureMs);
  const isDatedByOrder = stream.time === undefined && isOrderOfTime(order) && limit < MAX_MICROS;
  if (isDatedByOrder ? order <= orderOfTime(limit) : eventTime <= limit) return undefined;
  return `the record is dated more than ${formatDuration(stream.maxFutureMs)} after its publish time (maxFuture)`;
}

/** Judged by the record's own publish time, so that neither a backlog nor another event can make it late. */
export function isLate({ windowMs }: Stream, { eventTime, arrival }: Event): boolean {
  return windowMs !== Infinity && eventTime < arrival.publishedAt - microsOf(windowMs);
}

const shown = (value: Json = null) => quoted(isScalar(value) ? textOf(value) : stringify(value));

export function timeReader(field: string, rules: TimeRules, role = 'time') {
  const read = fieldReader(field);
  const expected = (value: Json | undefined) => {
    if (rules.timeFormat !== undefined) return `a time in the format ${rules.timeFormat}`;
    return typeof value === 'string' && looksLikeDate(value) ? 'a time by itself (set timeFormat)' : 'a time';
  };
  return (record: JsonObject, origin: Origin): Micros | Unreadable => {
    const value = read(record, origin);
    const time = timeOf(value, rules);
    if (time !== undefined) return time;
    const problem = lackOf(value) ?? `not ${expected(value)}: ${shown(value)}`;
    return new Unreadable(`the ${role} field ${quoted(field)} is ${problem}`);
  };
}

type CellsReader = (record: JsonObject, origin: Origin) => { cells: readonly Cell[]; misfit?: string };

/** A value that does not fit leaves its cell null, so that the ledger still gets the others. */
function cellsReader(stream: Stream): CellsReader {
  const none = { cells: NO_CELLS };
  if (stream.columns.length === 0) return () => none;
  const columns = stream.columns.map((column) => {
    const rules: TimeRules = { timezone: stream.timezone, timeFormat: column.timeFormat ?? stream.timeFormat };
    return { ...column, rules, read: fieldReader(column.from) };
  });
  return (record, origin) => {
    let misfit: string | undefined;
    const cells = columns.map(({ name, type, lenient, rules, read }) => {
      const value = read(record, origin);
      const cell = cellOf(value, type, rules);
      if (cell !== undefined) return cell;
      if (!lenient) misfit ??= `the ${type} column ${name} needs ${EXPECTED[type]}: ${shown(value)}`;
      return null;
    });
    return { cells, misfit };
  };
}
