// The records that go to the ledger without competing for their key. Every route judges by these functions.
import { formatDuration } from '../config/duration.js';
import type { Stream } from '../config/rules.js';
import { KEY_ATTRIBUTE } from '../records/delivery.js';
import { isRejection, type Event, type Rejection } from '../records/event.js';
import { MAX_ATTRIBUTES } from '../records/message.js';
import { isLate } from '../records/reader.js';
import { msOf } from '../records/time.js';
import type { Drop } from '../tables/rows.js';
import type { Table } from './stores.js';

/** Starts the detail of a `late` entry whose key could not be looked up. */
export const OVER_BUDGET = 'the lookup budget is spent';

/** Every check that a record must pass before it competes. `refuses` is the table's. */
export function dropBeforeClaim(
  stream: Stream,
  record: Event | Rejection,
  refuses: Table['refuses'],
  nowMs: number,
): Drop | undefined {
  const drop = dropByRules(stream, record);
  return drop || isRejection(record) ? drop : dropByLimits(stream, record, { refuses }, nowMs);
}

/** For a record that cannot be read, or is late under `late: drop`. It depends only on the record and the rules. */
export function dropByRules(stream: Stream, record: Event | Rejection): Drop | undefined {
  if (isRejection(record)) return { record, reason: 'rejected', detail: record.cause };
  if (stream.late !== 'drop' || !isLate(stream, record)) return undefined;
  return {
    record,
    reason: 'late',
    detail: `published more than ${formatDuration(stream.windowMs)} after its event time`,
  };
}

/** For a record that the table or the `forward` topic would refuse or discard every time. */
export function dropByLimits(
  stream: Stream,
  record: Event,
  table: Pick<Table, 'refuses'>,
  nowMs: number,
): Drop | undefined {
  const detail = forwardingProblem(stream, record) ?? table.refuses(record.eventTime, nowMs);
  return detail === undefined ? dropByRetention(stream, record, nowMs) : { record, reason: 'rejected', detail };
}

/** For a record whose row would expire as soon as it was written. */
export function dropByRetention({ retention }: Stream, record: Event, nowMs: number): Drop | undefined {
  const { tableMs } = retention;
  if (tableMs === undefined || msOf(record.eventTime) >= nowMs - tableMs) return undefined;
  return { record, reason: 'late', detail: `older than the table's retention of ${formatDuration(tableMs)}` };
}

function forwardingProblem({ forward }: Stream, { arrival }: Event): string | undefined {
  const { attributes } = arrival;
  if (forward === undefined || KEY_ATTRIBUTE in attributes) return undefined;
  if (Object.keys(attributes).length < MAX_ATTRIBUTES) return undefined;
  return `forwarding adds an attribute, and the message has ${MAX_ATTRIBUTES} already`;
}
