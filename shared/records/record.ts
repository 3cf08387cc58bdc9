import { hash } from 'node:crypto';
import { needsMessage } from '../config/field-names.js';
import type { Stream } from '../config/rules.js';
import type { Arrival } from './arrival.js';
import { MAX_RECORD_BYTES, parseRecord, tooLarge, Unreadable, type JsonObject } from './json.js';

export type RecordParser = (arrival: Pick<Arrival, 'payload' | 'bytes' | 'problem'>) => JsonObject | Unreadable;

/** Gives the object that a stream's rules read. If it does, the arrival's payload is text. */
export function recordParser({ key, decoding }: Stream): RecordParser {
  // A message may be all attributes.
  const needsNoData = key.length > 0 && key.every(needsMessage);
  return ({ payload, bytes, problem }) => {
    if (problem !== undefined) return new Unreadable(problem);
    if (typeof payload !== 'string') return new Unreadable('the record is not valid UTF-8');
    if (decoding.format === 'raw') return rawRecord(bytes ?? payload);
    return needsNoData && payload === '' ? {} : parseRecord(payload);
  };
}

/** A stored format: the fingerprint of a raw body is made from this, and so is its key if the rules give none. */
function rawRecord(body: string | Uint8Array): JsonObject | Unreadable {
  const size = Buffer.byteLength(body);
  return size > MAX_RECORD_BYTES ? tooLarge(size) : { sha256: hash('sha256', body, 'hex') };
}
