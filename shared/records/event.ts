import type { Arrival } from './arrival.js';
import type { Micros } from './time.js';

/**
 * A column's value. By type: string and json are strings, integer is a bigint, numeric is a plain decimal string,
 * float is a number, timestamp is `Micros`, date is `YYYY-MM-DD`, and bytes is a Uint8Array.
 */
export type Cell = string | bigint | number | boolean | Uint8Array | null;

/** What a copy competes with for its key. Claims and rows record their winner's. */
export interface Standing {
  fingerprint: string;
  /** Sorts as ASCII text: see rank.ts. Empty under `keep: first`. */
  rank: string;
  eventTime: Micros;
  delivery: string;
  /** Set on a stored row whose content `forget` has erased. */
  erased?: boolean;
}

/** A record that could be read. */
export interface Event extends Standing {
  readonly arrival: Arrival & { payload: string };
  /** 32 hex digits. */
  readonly key: string;
  /** Whether it matches `deleteWhen`. */
  readonly isDelete: boolean;
  /** In the order of the stream's columns. */
  readonly cells: readonly Cell[];
}

/** A record that could not be read, with as much of it as could. */
export interface Rejection {
  readonly arrival: Arrival;
  readonly cause: string;
  readonly key?: string;
  readonly eventTime?: Micros;
  readonly cells: readonly Cell[];
}

export const isRejection = (read: Event | Rejection): read is Rejection => 'cause' in read;

export const REASONS = ['duplicate', 'conflict', 'superseded', 'late', 'rejected'] as const;
export type Reason = (typeof REASONS)[number];

export const OUTCOMES = ['kept', ...REASONS] as const;
export type Outcome = (typeof OUTCOMES)[number];

export const noOutcomes = (): Record<Outcome, number> => ({
  kept: 0,
  duplicate: 0,
  conflict: 0,
  superseded: 0,
  late: 0,
  rejected: 0,
});
