import { randomInt } from 'node:crypto';
import { alternativesOf } from '../../shared/config/field-names.js';
import { isAttribute, type Stream } from '../../shared/config/rules.js';
import { dropByRetention, dropByRules } from '../../shared/dedupe/drops.js';
import { UsageError } from '../../shared/errors.js';
import type { Arrival, Attributes } from '../../shared/records/arrival.js';
import { deliveryOf, messageDelivery } from '../../shared/records/delivery.js';
import type { Event } from '../../shared/records/event.js';
import { orderFields } from '../../shared/records/identity-rules.js';
import { parseRecord, Unreadable } from '../../shared/records/json.js';
import { readerFor, timeReader } from '../../shared/records/reader.js';
import { settledValuesIn, typedRecord } from '../../shared/records/settled-values.js';
import { microsOf, parseTime, type Micros } from '../../shared/records/time.js';
import type { Drop } from '../../shared/tables/rows.js';
import { quoted } from '../../shared/text.js';
import type { FileRecord } from '../input/record.js';

/** As much of a file's record as the rules look at. */
export type Judged = Pick<FileRecord, 'payload' | 'problem' | 'attributes' | 'message'>;

/** Applies the rules to the record at a position of the input: it competes for its key, or it is dropped. */
export type Judge = (record: Judged, position: number) => Event | Drop;

export const isDrop = (judged: Event | Drop): judged is Drop => 'reason' in judged;

/** What `--published-at` gives. */
export type PublishedAt = { time: Micros } | { field: string } | undefined;

/** What another thread needs to make a judge that gives the same results. */
export interface JudgeSetup {
  stream: Stream;
  publishedAt: PublishedAt;
  /** Whether the records come with the facts of their messages. */
  hasMessages: boolean;
  /** Whether they go into a table, whose retention then applies. */
  isStored: boolean;
  startMs: number;
  /** A run stands in for one message, and this for its id. So a later run wins a tie as a later message would. */
  runId: string;
}

export function setupOf(given: Omit<JudgeSetup, 'startMs' | 'runId'>): JudgeSetup {
  const startMs = Date.now();
  return { ...given, startMs, runId: `${startMs}${String(randomInt(1e7)).padStart(7, '0')}` };
}

export function parsePublishedAt(text: string | undefined, stream: Stream): PublishedAt {
  if (text === undefined) return undefined;
  if (text === 'now') return { time: microsOf(Date.now()) };
  const time = parseTime(text, stream) ?? parseTime(text, { timezone: stream.timezone });
  if (time !== undefined) return { time };
  if (/^\d+[-/.]\d/.test(text)) {
    throw new UsageError(`--published-at ${quoted(text)} is not a time such as 2026-01-31T12:00:00Z`);
  }
  return { field: text };
}

export function judgeFor(stream: Stream, publishedAt: PublishedAt, hasMessages = false): Judge {
  return judgeOf(setupOf({ stream, publishedAt, hasMessages, isStored: false }));
}

export function judgeOf(setup: JudgeSetup): Judge {
  const { stream, publishedAt, hasMessages, isStored, startMs } = setup;
  if (!hasMessages) checkRulesFitFiles(stream, publishedAt);
  const read = readerFor(stream);
  const arrivalOf = arrivalMaker(setup);
  const rules: Stream = publishedAt || hasMessages ? stream : { ...stream, late: 'check' };
  return (record, position) => {
    const outcome = read(arrivalOf(record, position));
    const drop = dropByRules(rules, outcome);
    if (drop) return drop;
    const event = outcome as Event;
    return (isStored ? dropByRetention(stream, event, startMs) : undefined) ?? event;
  };
}

/** Refuses rules that need what the records of a plain file do not have. */
export function checkRulesFitFiles(stream: Stream, publishedAt?: PublishedAt): void {
  if (stream.perMs !== undefined && stream.time === undefined && !publishedAt) {
    throw new UsageError('per needs each record to have a time: give --time or --published-at');
  }
  const fields = [stream.key, stream.time ?? [], orderFields(stream), Object.keys(stream.deleteWhen ?? {})].flat();
  const attribute = fields.find((field) => alternativesOf(field).every(isAttribute));
  if (attribute === undefined) return;
  throw new UsageError(
    `the rules need ${quoted(attribute)}, and the records of a file have no attributes. For a file of messages, give --messages`,
  );
}

const NO_ATTRIBUTES: Attributes = Object.freeze({});

export function arrivalMaker(setup: JudgeSetup): (record: Judged, position: number) => Arrival {
  const { stream, publishedAt, startMs, runId } = setup;
  const runTime = publishedAt && 'time' in publishedAt ? publishedAt.time : microsOf(startMs);
  const runDelivery = messageDelivery(runTime, runId);
  const ownTimeOf = publishedAt && 'field' in publishedAt ? publishTimeReader(stream, publishedAt.field) : undefined;

  return ({ payload, problem, attributes = NO_ATTRIBUTES, message }, position) => {
    if (message) return { ...message, payload, problem };
    const delivery = deliveryOf(runDelivery, position);
    const arrival: Arrival = { payload, problem, attributes, publishedAt: runTime, delivery };
    if (!ownTimeOf || problem !== undefined || typeof payload !== 'string') return arrival;
    const time = ownTimeOf(payload, attributes);
    if (time instanceof Unreadable) return { ...arrival, problem: time.cause };
    return { ...arrival, publishedAt: time, delivery: deliveryOf(messageDelivery(time, runId), position) };
  };
}

function publishTimeReader(stream: Stream, field: string) {
  const read = timeReader(field, stream, '--published-at');
  // The publish time ends every rank, and without a time field it decides a record's period.
  const feedsIdentity = stream.keep !== 'first' || (stream.perMs !== undefined && stream.time === undefined);
  return (payload: string, attributes: Attributes): Micros | Unreadable => {
    const record = parseRecord(payload);
    if (record instanceof Unreadable) return record;
    const settled = settledValuesIn(attributes);
    const usable = settled && (feedsIdentity ? { stated: settled.stated } : settled);
    return read(usable ? typedRecord(record, usable, [field]) : record, { attributes });
  };
}
