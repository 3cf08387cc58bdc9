// Sends ledgered records through again under their first delivery, so that each counts once, as what it becomes.
import type { Stream } from '../config/rules.js';
import { dropBeforeClaim, OVER_BUDGET } from '../dedupe/drops.js';
import { dayNumberOf, type Day } from '../dedupe/receipt.js';
import { mergeSpans } from '../dedupe/spans.js';
import type { Table, Topic } from '../dedupe/stores.js';
import { PARTICULARS, type Cause } from '../reconcile/rates.js';
import { openDecoder, type SchemaSource } from '../records/decode/decoder.js';
import { isRejection, type Event, type Outcome, type Rejection } from '../records/event.js';
import type { OutgoingMessage } from '../records/message.js';
import { NO_PUBLISH_TIME, readerFor } from '../records/reader.js';
import type { Span } from '../tables/lookup.js';
import { messageOfEntry, type Drop, type Row } from '../tables/rows.js';
import type { PagedWarehouse } from '../tables/sql.js';
import { deliver, type DeliveryProgress } from './bulk/deliver.js';
import { isOld, Router, type SpillFile } from './bulk/router.js';
import type { BulkStores } from './bulk/settle.js';
import { spanOfDay } from './days.js';
import { entryDays, undatedEntries, waitingEntries, type EntryFilter } from './replay-sql.js';
import { Sender } from './sender.js';

export interface Replayed {
  /** In a dry run, how many would be. */
  sent: number;
  /** What was not sent, by cause, commonest first. */
  left: Cause[];
  /** Set if some of those sent were old enough to be settled in bulk. A dry run has no outcomes. */
  inBulk?: { records: number; outcomes?: Record<Outcome, number> };
}

export interface ReplayStores extends Pick<Table, 'refuses'> {
  warehouse: PagedWarehouse;
  topic: Topic;
  schemas?: SchemaSource;
  /** Only in Google Cloud, where looking up old keys one batch at a time is dear. */
  bulk?: BulkStores & { spill: SpillFile };
}

export interface LedgerReplay extends EntryFilter {
  dryRun: boolean;
  nowMs: number;
  progress?: DeliveryProgress;
}

/** An entry as the stream would read it today. It may hold several records, if it was a message that did not decode. */
interface Reopened {
  message: OutgoingMessage;
  records: (Event | Rejection)[];
}

/** Gives the cause if the entry cannot be sent at all. */
type EntryReader = (entry: Row) => Promise<Reopened | string>;

/** Leaves out what has been kept or has lost to a winner since, and what the stream would only drop again. */
export async function replayLedger(stores: ReplayStores, stream: Stream, replay: LedgerReplay): Promise<Replayed> {
  const { warehouse, bulk } = stores;
  const reopen = await entryReader(stream, stores.schemas);
  const spans = await spansOfEntries(warehouse, stream, replay, reopen);
  if (spans.length === 0) return { sent: 0, left: [] };

  const left = new Causes();
  const sender = new Sender(replay.dryRun ? undefined : stores.topic);
  const router = bulk && new Router(stream, bulk.spill, bulk.runtime.randomId());
  for await (const entries of warehouse.pages(waitingEntries(warehouse.dialect, stream, replay, spans))) {
    for (const entry of entries) {
      const reopened = await reopen(entry);
      const cause = typeof reopened === 'string' ? reopened : whyLeft(stores, stream, reopened, replay.nowMs);
      if (cause !== undefined) left.add(cause);
      if (cause !== undefined || typeof reopened === 'string') continue;
      const [record, ...others] = reopened.records;
      if (router && record && !isRejection(record) && others.length === 0) {
        // Through the topic, a record that met the lookup budget would only meet it again.
        const wasOverBudget = String(entry._detail).startsWith(OVER_BUDGET);
        router.addEvent(record, { needsClaim: !wasOverBudget && !isOld(stream, record, replay.nowMs) });
      } else {
        await sender.add(reopened.message);
      }
    }
    await router?.flush();
  }
  await sender.finish();
  const replayed: Replayed = { sent: sender.published, left: left.commonestFirst() };
  if (!router) return replayed;

  const routes = await router.routes();
  replayed.sent += routes.staged.count + routes.published.count;
  const options = { ledgerSince: replay.since, progress: replay.progress };
  const outcomes = replay.dryRun ? undefined : await deliver({ ...bulk, topic: stores.topic }, stream, routes, options);
  if (outcomes) left.addUnsettled(outcomes);
  replayed.left = left.commonestFirst();
  if (routes.staged.count > 0) replayed.inBulk = { records: routes.staged.count, outcomes };
  return replayed;
}

async function entryReader(stream: Stream, schemas: SchemaSource | undefined): Promise<EntryReader> {
  const decode = await openDecoder(stream, schemas);
  const read = readerFor(stream);
  return async (entry) => {
    // It was dated by the run that read it, so it would pass now, and outrank records that have their true times.
    if (String(entry._detail).startsWith(NO_PUBLISH_TIME)) {
      return 'it has no --published-at time: correct the file, and load that again';
    }
    const message = messageOfEntry(entry);
    if (typeof message === 'string') return message;
    // The message's marks take the place of this id and time.
    const decoded = await decode({ ...message, id: '', publishedAt: 0n });
    return { message, records: Array.from(decoded, (arrival) => read(arrival)) };
  };
}

/** The days in which the entries have their rows, if an earlier replay has given them any. */
async function spansOfEntries(
  warehouse: PagedWarehouse,
  stream: Stream,
  filter: EntryFilter,
  reopen: EntryReader,
): Promise<Span[]> {
  const dated = await warehouse.query(entryDays(warehouse.dialect, stream, filter));
  const days = new Set<Day>(dated.map((row) => Number(row._day)));
  if (days.size > 0 && stream.time !== undefined && filter.reasons.includes('rejected')) {
    for await (const entries of warehouse.pages(undatedEntries(warehouse.dialect, stream, filter))) {
      for (const entry of entries) {
        const reopened = await reopen(entry);
        const eventTime = typeof reopened === 'string' ? undefined : reopened.records[0]?.eventTime;
        if (eventTime !== undefined) days.add(dayNumberOf(eventTime));
      }
    }
  }
  return mergeSpans([...days].map(spanOfDay));
}

/** Undefined if any of the entry's records would get to compete for its key. */
function whyLeft(table: ReplayStores, stream: Stream, { records }: Reopened, nowMs: number): string | undefined {
  let first: Drop | undefined;
  for (const record of records) {
    const drop = dropBeforeClaim(stream, record, table.refuses, nowMs);
    if (!drop) return undefined;
    first ??= drop;
  }
  if (!first) return 'it holds no records';
  return `still ${first.reason}: ${first.detail?.replace(new RegExp(PARTICULARS, 's'), '')}`;
}

class Causes {
  private readonly counts = new Map<string, number>();

  add(cause: string, count = 1): void {
    if (count > 0) this.counts.set(cause, (this.counts.get(cause) ?? 0) + count);
  }

  /** The records that were settled in bulk, and went back to the ledger to wait. */
  addUnsettled({ rejected, late }: Record<Outcome, number>): void {
    this.add('still rejected: the forward topic refused the record', rejected);
    this.add('still late: its row did not stay in the table', late);
  }

  commonestFirst(): Cause[] {
    return [...this.counts].map(([cause, count]) => ({ cause, count })).sort((a, b) => b.count - a.count);
  }
}
