import type { Stream } from '../config/rules.js';
import type { Arrival, Attributes } from '../records/arrival.js';
import { isRejection, type Cell, type Event, type Reason, type Rejection } from '../records/event.js';
import type { Standing } from '../records/event.js';
import type { OutgoingMessage } from '../records/message.js';
import { attributesToKeep, resent } from '../records/resend.js';
import type { Micros } from '../records/time.js';
import { ERASED_DETAIL, isErasedRowId } from './erased.js';
import { DELETED_FIELD } from './schema.js';

/** Cells by field name. A field that is left out is null. */
export type Row = Record<string, Cell | undefined>;

/** A record on its way to the ledger. */
export interface Drop {
  record: Event | Rejection;
  reason: Reason;
  detail?: string;
  /** Whether it lost to a row that `forget` has erased. Its entry then holds none of its content. */
  erased?: boolean;
}

function attributesText(attributes: Attributes): string | null {
  return Object.keys(attributes).length > 0 ? JSON.stringify(attributes) : null;
}

function withCells(stream: Stream, cells: readonly Cell[], row: Row): Row {
  stream.columns.forEach(({ name }, index) => (row[name] = cells[index] ?? null));
  return row;
}

/** A raw body that is not UTF-8 has no text to store. */
function payloadText({ decoding }: Stream, { payload, bytes }: Arrival): string | null {
  return typeof payload !== 'string' || (decoding.format === 'raw' && bytes) ? null : payload;
}

export function tableRow(stream: Stream, event: Event, claimedAt: Micros, rowId: string): Row {
  const { arrival } = event;
  const row = withCells(stream, event.cells, {
    _key: event.key,
    _event_time: event.eventTime,
    _published_at: arrival.publishedAt,
    _delivery: event.delivery,
    _fingerprint: event.fingerprint,
    _payload: payloadText(stream, arrival),
    _attributes: attributesText(arrival.attributes),
    _rank: event.rank || null,
    _claimed_at: claimedAt,
    _row_id: rowId,
  });
  if (stream.deleteWhen) row[DELETED_FIELD] = event.isDelete;
  if (stream.decoding.format === 'raw') row._payload_bytes = arrival.bytes ?? null;
  return row;
}

export function ledgerRow(stream: Stream, { record, reason, detail, erased }: Drop, droppedAt: Micros): Row {
  const { arrival } = record;
  return withCells(stream, erased ? [] : record.cells, {
    _reason: reason,
    _detail: erased ? ERASED_DETAIL : detail?.toWellFormed(),
    _key: record.key,
    _event_time: record.eventTime ?? arrival.publishedAt,
    _published_at: arrival.publishedAt,
    _delivery: arrival.delivery,
    _fingerprint: isRejection(record) ? null : record.fingerprint,
    // A duplicate's winner has the same content.
    ...(erased || reason === 'duplicate' ? NO_CONTENT : ledgerContent(stream, arrival, reason)),
    _dropped_at: droppedAt,
    ...(stream.deleteWhen && { [DELETED_FIELD]: isRejection(record) ? null : record.isDelete }),
  });
}

const NO_CONTENT: Row = { _payload: null, _payload_bytes: null, _attributes: null };

function ledgerContent(stream: Stream, arrival: Arrival, reason: Reason): Row {
  const text = payloadText(stream, arrival);
  const bytes = arrival.bytes ?? (typeof arrival.payload === 'string' ? null : arrival.payload);
  const canBeReplayed = reason === 'late' || reason === 'rejected';
  return {
    _payload: text,
    _payload_bytes: canBeReplayed || text === null ? bytes : null,
    _attributes: attributesText(canBeReplayed ? attributesToKeep(withStage(stream, arrival)) : arrival.attributes),
  };
}

/** A record from a plain file came in no message, so its replay must not be decoded as one. */
function withStage({ decoding }: Stream, arrival: Arrival): Arrival {
  const isDecoded = decoding.schema !== undefined || decoding.records !== undefined;
  if (!isDecoded || arrival.messageId !== undefined) return arrival;
  return { ...arrival, stage: arrival.stage ?? (arrival.problem === undefined ? 'record' : 'envelope') };
}

/**
 * The message that replays a ledger entry, or the reason why there is none. It needs the entry's `_delivery`,
 * `_payload`, `_payload_bytes` and `_attributes`.
 */
export function messageOfEntry(entry: Row): OutgoingMessage | string {
  const data = entry._payload_bytes ?? entry._payload;
  if (typeof data !== 'string' && !(data instanceof Uint8Array)) {
    return 'too large for the ledger: replay it from the dead letters';
  }
  const attributes = JSON.parse(String(entry._attributes ?? '{}')) as Attributes;
  const message = resent(data, { attributes, delivery: String(entry._delivery) });
  return message ?? 'its attributes leave no room to mark it as sent again';
}

export const STANDING_FIELDS = ['_key', '_fingerprint', '_rank', '_event_time', '_delivery', '_row_id'];

export function standingOfRow(row: Row): Standing {
  return {
    fingerprint: row._fingerprint as string,
    rank: (row._rank as string | null) ?? '',
    eventTime: row._event_time as Micros,
    delivery: row._delivery as string,
    ...(typeof row._row_id === 'string' && isErasedRowId(row._row_id) && { erased: true }),
  };
}
