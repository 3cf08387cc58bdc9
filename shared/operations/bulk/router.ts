// Sorts records into those that are settled in bulk and those that go through the topic, which need a claim.
import type { Stream } from '../../config/rules.js';
import { searchSpan } from '../../dedupe/proof-period.js';
import { dayNumberOf, type Day } from '../../dedupe/receipt.js';
import { mergeSpans } from '../../dedupe/spans.js';
import type { Attributes } from '../../records/arrival.js';
import { BloomFilter } from '../../records/bloom-filter.js';
import type { Event } from '../../records/event.js';
import { orderFields } from '../../records/identity-rules.js';
import type { OutgoingMessage } from '../../records/message.js';
import { attributesToKeep, resent } from '../../records/resend.js';
import { msOf } from '../../records/time.js';
import type { Span } from '../../tables/lookup.js';
import type { Drop } from '../../tables/rows.js';
import { spanOfDay } from '../days.js';
import type { StagedRecords } from './settle.js';
import { dataOf, lineMaker, type StagedRow } from './staging.js';

/** A record that waits for its turn. It has a key and a day if it competes. */
export interface Waiting {
  line: string;
  key?: string;
  day?: Day;
  attributes?: Attributes;
}

/** Holds batches of records on disk, and gives them back in order, as often as asked. */
export interface SpillFile {
  put(items: Waiting[]): Promise<void>;
  read(): AsyncIterable<Waiting[]>;
}

/** For clocks that differ, and for the grace that claims get. */
const MARGIN_MS = 3_600_000;

/** Whether a claim on this record's key would have expired by now, so that any later copy is looked up. */
export function isOld({ rememberMs }: Stream, { eventTime }: Event, nowMs: number): boolean {
  return msOf(eventTime) < nowMs - rememberMs - MARGIN_MS;
}

/** 36 MB. A key that the filter mistakes for a recent one goes through the topic, which is only dearer. */
const RECENT_KEYS_CAPACITY = 20_000_000;
const RECENT_KEYS_ERROR_RATE = 0.001;

export interface Routes {
  staged: Omit<StagedRecords, 'reach'> & { bytes: number; spans: Span[] | undefined };
  published: { messages: AsyncIterable<OutgoingMessage>; count: number };
}

/**
 * All copies of a key take one route. Otherwise a recent copy would find no claim, be taken for a new key, and get a
 * second row beside the old copy's. Which keys have a recent copy is known only at the end, so records wait on disk.
 */
export class Router {
  private readonly recentKeys = new BloomFilter(RECENT_KEYS_CAPACITY, RECENT_KEYS_ERROR_RATE);
  private readonly lineOf;
  private readonly rowIdPrefix: string;
  /** Format 1 stored some dates and numbers as text. A stored rank must then be read again, which SQL cannot do. */
  private readonly mayHaveTextRanks: boolean;
  private waiting: Waiting[] = [];
  private rowIds = 0;

  constructor(
    private readonly stream: Stream,
    private readonly spill: SpillFile,
    randomId: string,
  ) {
    this.lineOf = lineMaker(stream);
    this.mayHaveTextRanks = stream.format1 !== undefined && orderFields(stream).some((field) => field !== stream.time);
    this.rowIdPrefix = randomId.slice(0, 22);
  }

  /** A record that goes to the ledger whatever its age, and so needs no claim. */
  addDrop(drop: Drop): void {
    this.waiting.push({ line: this.lineOf(drop, '') });
  }

  addEvent(event: Event, { needsClaim }: { needsClaim: boolean }): void {
    if (needsClaim || this.mayHaveTextRanks) this.recentKeys.add(event.key);
    const rowId = this.rowIdPrefix + (this.rowIds++).toString(16).padStart(10, '0');
    this.waiting.push({
      line: this.lineOf(event, rowId),
      key: event.key,
      day: dayNumberOf(event.eventTime),
      attributes: attributesToKeep(event.arrival),
    });
  }

  /** Puts what has been added on disk. Call it every few megabytes. */
  async flush(): Promise<void> {
    const { waiting } = this;
    this.waiting = [];
    if (waiting.length > 0) await this.spill.put(waiting);
  }

  async routes(): Promise<Routes> {
    await this.flush();
    const staged = { count: 0, bytes: 0, days: new Set<Day>() };
    let publishedCount = 0;
    for await (const records of this.spill.read()) {
      for (const record of records) {
        if (this.isPublished(record)) {
          publishedCount++;
          continue;
        }
        staged.count++;
        staged.bytes += record.line.length;
        if (record.day !== undefined) staged.days.add(record.day);
      }
    }
    return {
      staged: { ...staged, spans: this.spansAround(staged.days), lines: this.stagedLines() },
      published: { count: publishedCount, messages: this.messages() },
    };
  }

  private isPublished({ key }: Waiting): boolean {
    return key !== undefined && this.recentKeys.has(key);
  }

  /** The event times in which the protocol would look for these days' keys. */
  private spansAround(days: Set<Day>): Span[] | undefined {
    const spans: Span[] = [];
    for (const day of days) {
      const { from, to } = spanOfDay(day);
      for (const time of [from, to - 1n]) {
        const span = searchSpan(this.stream, time);
        if (!span) return undefined;
        spans.push(span);
      }
    }
    return mergeSpans(spans);
  }

  private async *stagedLines(): AsyncIterable<string> {
    for await (const records of this.spill.read()) {
      const lines = records.filter((record) => !this.isPublished(record)).map(({ line }) => `${line}\n`);
      yield lines.join('');
    }
  }

  private async *messages(): AsyncIterable<OutgoingMessage> {
    for await (const records of this.spill.read()) {
      yield* records.filter((record) => this.isPublished(record)).map(messageOf);
    }
  }
}

/** It keeps its delivery, so that it ranks as it would have in bulk. With no room for that mark, it gets a new one. */
function messageOf({ line, attributes = {} }: Waiting): OutgoingMessage {
  const row = JSON.parse(line) as StagedRow;
  const data = dataOf(row);
  const message = resent(data, { attributes, delivery: String(row._delivery) });
  return message ?? { data, attributes: JSON.parse(String(row._attributes ?? '{}')) as Attributes };
}
