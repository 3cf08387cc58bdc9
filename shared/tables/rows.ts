import type { Stream } from '../config/rules.js';
import type { Attributes } from '../records/arrival.js';
import { isRejection, type Cell, type Event, type Reason, type Rejection } from '../records/event.js';
import type { Standing } from '../records/event.js';
import type { Micros } from '../records/time.js';

/** Cells by field name. A field that is left out is null. */
export type Row = Record<string, Cell | undefined>;

/** A record on its way to the ledger. */
export interface Drop {
  record: Event | Rejection;
  reason: Reason;
  detail?: string;
}

function attributesText(attributes: Attributes): string | null {
  return Object.keys(attributes).length > 0 ? JSON.stringify(attributes) : null;
}

function withCells(stream: Stream, cells: readonly Cell[], row: Row): Row {
  stream.columns.forEach(({ name }, index) => (row[name] = cells[index] ?? null));
  return row;
}

export function tableRow(stream: Stream, event: Event, claimedAt: Micros, rowId: string): Row {
  return withCells(stream, event.cells, {
    _key: event.key,
    _event_time: event.eventTime,
    _published_at: event.arrival.publishedAt,
    _delivery: event.delivery,
    _fingerprint: event.fingerprint,
    _payload: event.arrival.payload,
    _attributes: attributesText(event.arrival.attributes),
    _rank: event.rank || null,
    _claimed_at: claimedAt,
    _row_id: rowId,
  });
}

/** A duplicate's payload is left out: its winner has the same content. */
export function ledgerRow(stream: Stream, { record, reason, detail }: Drop, droppedAt: Micros): Row {
  const { payload, attributes, publishedAt, delivery } = record.arrival;
  const whole = reason !== 'duplicate';
  return withCells(stream, record.cells, {
    _reason: reason,
    _detail: detail?.toWellFormed(),
    _key: record.key,
    _event_time: record.eventTime ?? publishedAt,
    _published_at: publishedAt,
    _delivery: delivery,
    _fingerprint: isRejection(record) ? null : record.fingerprint,
    _payload: whole && typeof payload === 'string' ? payload : null,
    _payload_bytes: typeof payload === 'string' ? null : payload,
    _attributes: whole ? attributesText(attributes) : null,
    _dropped_at: droppedAt,
  });
}

export const STANDING_FIELDS = ['_key', '_fingerprint', '_rank', '_event_time', '_delivery'];

export function standingOfRow(row: Row): Standing {
  return {
    fingerprint: row._fingerprint as string,
    rank: (row._rank as string | null) ?? '',
    eventTime: row._event_time as Micros,
    delivery: row._delivery as string,
  };
}
