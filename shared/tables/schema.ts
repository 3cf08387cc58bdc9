import { ledgerName } from '../config/names.js';
import type { ColumnType, Stream } from '../config/rules.js';

export type FieldType = ColumnType | 'bytes';

export interface Field {
  name: string;
  type: FieldType;
  description: string;
}

/** Flat, and every field nullable, so that adding one is a change that BigQuery makes in place. */
export interface TableSchema {
  name: string;
  fields: Field[];
  /** A timestamp field; a partition holds one UTC day. */
  partitionBy?: string;
  clusterBy: string[];
}

const field = (name: string, type: FieldType, description: string): Field => ({ name, type, description });

const RECORD_FIELDS = [
  field('_key', 'string', 'Hash of the key'),
  field('_event_time', 'timestamp', 'The time field, or else the first publish time'),
  field('_published_at', 'timestamp', 'First publish time'),
  field('_delivery', 'string', 'First publish time, first message id, and position in the message'),
  field('_fingerprint', 'string', 'Hash of the record, less its time field and the ignored fields'),
  field('_payload', 'string', 'The record as it arrived'),
  field('_attributes', 'string', "The message's attributes as JSON, if it had any"),
];

const declared = (stream: Stream) => stream.columns.map(({ name, type, from }) => field(name, type, `From ${from}`));

/** Set where the stream has `deleteWhen`, and null in rows from before it had. */
export const DELETED_FIELD = '_deleted';

// A stream that does not use these options has no such columns, so its tables need no change.
const deleteFields = ({ deleteWhen }: Stream) =>
  deleteWhen ? [field(DELETED_FIELD, 'boolean', 'Whether the record is a delete')] : [];
const rawFields = ({ decoding }: Stream) =>
  decoding.format === 'raw' ? [field('_payload_bytes', 'bytes', 'The body, where it is not UTF-8')] : [];

export function tableSchema(stream: Stream): TableSchema {
  return {
    name: stream.name,
    fields: [
      ...declared(stream),
      ...RECORD_FIELDS,
      field('_rank', 'string', 'Orders the versions of a key under keep: earliest or latest'),
      field('_claimed_at', 'timestamp', 'When the key was claimed for this row'),
      field('_row_id', 'string', 'Unique to this row'),
      ...deleteFields(stream),
      ...rawFields(stream),
    ],
    partitionBy: '_event_time',
    clusterBy: ['_key'],
  };
}

/** Partitioned by the time of dropping, since a dropped record may have no event time, or one out of bounds. */
export function ledgerSchema(stream: Stream): TableSchema {
  return {
    name: ledgerName(stream.name),
    fields: [
      ...declared(stream),
      field('_reason', 'string', 'duplicate, conflict, superseded, late or rejected'),
      field('_detail', 'string', 'The cause, in words'),
      ...RECORD_FIELDS,
      field('_payload_bytes', 'bytes', 'The record as it arrived, where it is not UTF-8'),
      field('_dropped_at', 'timestamp', 'When this entry was written'),
      field('_row_id', 'string', 'The table row that reconciliation moved here, if it did'),
      ...deleteFields(stream),
    ],
    partitionBy: '_dropped_at',
    clusterBy: ['_key'],
  };
}
