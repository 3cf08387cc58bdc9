import { randomInt } from 'node:crypto';
import { isAttribute, type Stream } from '../../shared/config/rules.js';
import { dropByRules } from '../../shared/dedupe/pipeline.js';
import { UsageError } from '../../shared/errors.js';
import { deliveryOf, messageDelivery } from '../../shared/records/delivery.js';
import type { Arrival } from '../../shared/records/arrival.js';
import type { Event } from '../../shared/records/event.js';
import { parseRecord, Unreadable } from '../../shared/records/json.js';
import { readerFor, timeReader } from '../../shared/records/reader.js';
import { microsOf, parseTime, type Micros } from '../../shared/records/time.js';
import type { Drop } from '../../shared/tables/rows.js';
import { quoted } from '../../shared/text.js';
import type { FileRecord } from '../input/record.js';

/** Applies the rules to the record at a position of the input: it competes for its key, or it is dropped. */
export type Judge = (record: Pick<FileRecord, 'payload' | 'problem'>, position: number) => Event | Drop;

export const isDrop = (judged: Event | Drop): judged is Drop => 'reason' in judged;

/** What `--published-at` gives. */
export type PublishedAt = { time: Micros } | { field: string } | undefined;

/** What another thread needs to make a judge that gives the same keys. */
export interface JudgeSetup {
  stream: Stream;
  publishedAt: PublishedAt;
}

export function parsePublishedAt(text: string | undefined, stream: Stream): PublishedAt {
  if (text === undefined) return undefined;
  if (text === 'now') return { time: microsOf(Date.now()) };
  const time = parseTime(text, stream) ?? parseTime(text, { timezone: stream.timezone });
  if (time !== undefined) return { time };
  if (/^\d+[-/.]\d/.test(text))
    throw new UsageError(`--published-at ${quoted(text)} is not a time such as 2026-01-31T12:00:00Z`);
  return { field: text };
}

const NO_ATTRIBUTES = Object.freeze({});

/** A run stands in for one message, so a later run wins a tie as a later message would. */
export function judgeFor(stream: Stream, publishedAt: PublishedAt): Judge {
  if (stream.perMs !== undefined && stream.time === undefined && !publishedAt) {
    throw new UsageError('per needs each record to have a time: give --time or --published-at');
  }
  const attribute = [...stream.key, stream.time, stream.orderBy].find((field) => field && isAttribute(field));
  if (attribute)
    throw new UsageError(`the rules need ${quoted(attribute)}, and the records of a file have no attributes`);
  const read = readerFor(stream);
  const rules: Stream = publishedAt ? stream : { ...stream, late: 'check' };
  const startMs = Date.now();
  const runId = `${startMs}${String(randomInt(1e7)).padStart(7, '0')}`;
  const runTime = publishedAt && 'time' in publishedAt ? publishedAt.time : microsOf(startMs);
  const runDelivery = messageDelivery(runTime, runId);
  const ownTimeOf = publishedAt && 'field' in publishedAt && timeReader(publishedAt.field, stream, '--published-at');

  return ({ payload, problem }, position) => {
    const arrival: Arrival = {
      payload,
      problem,
      attributes: NO_ATTRIBUTES,
      publishedAt: runTime,
      delivery: deliveryOf(runDelivery, position),
    };
    if (ownTimeOf && problem === undefined && typeof payload === 'string') {
      const parsed = parseRecord(payload);
      const time = parsed instanceof Unreadable ? parsed : ownTimeOf(parsed, arrival);
      if (time instanceof Unreadable) arrival.problem = time.cause;
      else Object.assign(arrival, { publishedAt: time, delivery: deliveryOf(messageDelivery(time, runId), position) });
    }
    const record = read(arrival);
    return dropByRules(rules, record) ?? (record as Event);
  };
}
