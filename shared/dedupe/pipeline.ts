import type { Stream } from '../config/rules.js';
import { KEY_ATTRIBUTE } from '../records/delivery.js';
import { isRejection, type Event, type Rejection } from '../records/event.js';
import { MAX_ATTRIBUTES, type Message } from '../records/message.js';
import { isLate, readerFor } from '../records/reader.js';
import { arrivalsOf } from '../records/split.js';
import { formatDuration } from '../config/duration.js';
import type { Drop } from '../tables/rows.js';
import { Protocol } from './protocol.js';
import { guardRules } from './remembered-rules.js';
import { Request } from './request.js';
import type { Backend, Table } from './stores.js';
import { timingFor, type Timing } from './timing.js';
import { realRuntime, type Runtime } from './runtime.js';

export interface Pipeline {
  /** Resolves once each record of the message is durable in the table or the ledger. */
  accept(message: Message): Promise<void>;
}

export async function openPipeline(
  stream: Stream,
  backend: Backend,
  { runtime = realRuntime, timing = timingFor() }: { runtime?: Runtime; timing?: Timing } = {},
): Promise<Pipeline> {
  const provenForMs = await guardRules(stream, backend.rules, runtime.nowMs());
  const stores = await backend.open(stream);
  const protocol = new Protocol({ stream, stores, runtime, timing, batchLimits: backend.batchLimits, provenForMs });
  const read = readerFor(stream);
  return {
    async accept(message) {
      const records = arrivalsOf(message).map(read);
      if (records.length === 0) return;
      const request = new Request(records.length, runtime, timing.requestTimeoutMs);
      for (const record of records) {
        const drop =
          dropByRules(stream, record) ?? dropByLimits(stream, record as Event, stores.table, runtime.nowMs());
        if (drop) protocol.submitDrop({ ...drop, request });
        else protocol.submit(record as Event, request);
      }
      await request.acknowledged;
    },
  };
}

/** The drop for a record that does not get to compete for its key. */
export function dropByRules(stream: Stream, record: Event | Rejection): Drop | undefined {
  if (isRejection(record)) return { record, reason: 'rejected', detail: record.cause };
  if (stream.late !== 'drop' || !isLate(stream, record)) return undefined;
  return {
    record,
    reason: 'late',
    detail: `published more than ${formatDuration(stream.windowMs)} after its event time`,
  };
}

/** Caught before the claim, since a service would refuse it every time, and fail its whole batch. */
function dropByLimits(stream: Stream, record: Event, table: Table, nowMs: number): Drop | undefined {
  const { attributes } = record.arrival;
  const isFull =
    stream.forward !== undefined && Object.keys(attributes).length >= MAX_ATTRIBUTES && !(KEY_ATTRIBUTE in attributes);
  const detail = isFull
    ? `forwarding adds an attribute, and the message has ${MAX_ATTRIBUTES} already`
    : table.refuses(record.eventTime, nowMs);
  return detail === undefined ? undefined : { record, reason: 'rejected', detail };
}
