// The work that other threads can do for a run. Results are packed, since copying many small objects between threads
// would cost as much as making them.
import type { Arrival } from '../../shared/records/arrival.js';
import type { Cell, Event } from '../../shared/records/event.js';
import type { FileRecord } from '../input/record.js';
import { isDrop, type Judge, type Judged } from './judge.js';

/** Some records in a row. */
export interface Chunk {
  /** The position of the first. */
  start: number;
  /** What the rules look at, as bare text where that is all, or nothing if the reader has rejected the record. */
  payloads: (Judged | string | undefined)[];
}

export function chunkOf(records: FileRecord[], start: number): Chunk {
  const payloads = records.map(({ payload, problem, attributes, message }) => {
    if (problem !== undefined || typeof payload !== 'string') return undefined;
    return attributes || message ? { payload, attributes, message } : payload;
  });
  return { start, payloads };
}

function forEachEvent({ start, payloads }: Chunk, judge: Judge, use: (event: Event, index: number) => void): void {
  payloads.forEach((payload, index) => {
    if (payload === undefined) return;
    const judged = judge(typeof payload === 'string' ? { payload } : payload, start + index);
    if (!isDrop(judged)) use(judged, index);
  });
}

export interface Keys {
  /** The bytes of the key of each record that competes for one. */
  keys: Uint32Array;
  /** By record: 1 if it does. */
  competes: Uint8Array;
}

function keysOf(chunk: Chunk, judge: Judge): Keys {
  const competes = new Uint8Array(chunk.payloads.length);
  let hex = '';
  forEachEvent(chunk, judge, ({ key }, index) => {
    competes[index] = 1;
    hex += key;
  });
  return { keys: new Uint32Array(new Uint8Array(Buffer.from(hex, 'hex')).buffer), competes };
}

const HASH_LENGTH = 32;

/** What the rules made of each record that competes, by its index in the chunk. */
export interface PackedEvents {
  /** Where its key starts in `hashes`, followed by its fingerprint. -1 for a record that does not compete. */
  hashesAt: Int32Array;
  hashes: string;
  eventTimes: BigInt64Array;
  deletes: Uint8Array;
  /** These two stay empty for a stream that has none. */
  ranks: string[];
  cells: (readonly Cell[])[];
}

function eventsOf(chunk: Chunk, judge: Judge): PackedEvents {
  const { length } = chunk.payloads;
  const packed: PackedEvents = {
    hashesAt: new Int32Array(length).fill(-1),
    hashes: '',
    eventTimes: new BigInt64Array(length),
    deletes: new Uint8Array(length),
    ranks: [],
    cells: [],
  };
  forEachEvent(chunk, judge, (event, index) => {
    packed.hashesAt[index] = packed.hashes.length;
    packed.hashes += event.key + event.fingerprint;
    packed.eventTimes[index] = event.eventTime;
    packed.deletes[index] = Number(event.isDelete);
    if (event.rank !== '') packed.ranks[index] = event.rank;
    if (event.cells.length > 0) packed.cells[index] = event.cells;
  });
  return packed;
}

/** Undefined for a record that does not compete. */
export function unpackEvent(packed: PackedEvents, index: number, arrival: Arrival): Event | undefined {
  const at = packed.hashesAt[index] ?? -1;
  if (at < 0) return undefined;
  return {
    // It competed, so its payload is text.
    arrival: arrival as Event['arrival'],
    key: packed.hashes.slice(at, at + HASH_LENGTH),
    fingerprint: packed.hashes.slice(at + HASH_LENGTH, at + 2 * HASH_LENGTH),
    eventTime: packed.eventTimes[index] ?? 0n,
    delivery: arrival.delivery,
    rank: packed.ranks[index] ?? '',
    isDelete: packed.deletes[index] === 1,
    cells: packed.cells[index] ?? [],
  };
}

export interface JobResults {
  keys: Keys;
  events: PackedEvents;
}

export type Job = keyof JobResults;

export const JOBS: { [J in Job]: (chunk: Chunk, judge: Judge) => JobResults[J] } = { keys: keysOf, events: eventsOf };
