import type { UsageError } from '../errors.js';
import type { Decoding } from './decoding.js';

/** Makes the error for a wrong option. */
export type Refuse = (option: string, problem: string) => UsageError;

/** What `timeFormat` may name in place of a pattern: the unit of a count since the epoch. */
export const TIME_UNITS = ['seconds', 'millis', 'micros', 'nanos', 'days'] as const;

export const COLUMN_TYPES = ['string', 'integer', 'numeric', 'float', 'boolean', 'timestamp', 'date', 'json'] as const;
export type ColumnType = (typeof COLUMN_TYPES)[number];

export interface Column {
  name: string;
  /** The field that the value comes from. */
  from: string;
  type: ColumnType;
  /** Takes the place of the stream's. */
  timeFormat?: string;
  /** Whether a value that does not fit becomes null, and does not reject its record. */
  lenient?: boolean;
}

export type Keep = 'first' | 'earliest' | 'latest';

/** One stream's rules, checked and with defaults filled in. */
export interface Stream {
  name: string;
  /** Sorted, as their order does not matter. Empty means the whole record. */
  key: string[];
  ignore: string[];
  /** Fields to normalise; `true` only where the key is the whole record. */
  normalize: string[] | true;
  nullKeys: 'reject' | 'allow';
  time?: string;
  timezone: string;
  timeFormat?: string;
  /** Infinity for `forever`. */
  windowMs: number;
  /** Whether the rules give `window`, which changes the default of `remember`. */
  hasWindow: boolean;
  late: 'check' | 'drop';
  keep: Keep;
  /** Unset under `first`, and where the publish time decides. In a list, a field may be missing. */
  orderBy?: string | string[];
  perMs?: number;
  /** A record is a delete if each of these fields has one of its values. */
  deleteWhen?: Record<string, (string | number | boolean)[]>;
  maxFutureMs?: number;
  /** How long claims last. Infinity for `forever`. */
  rememberMs: number;
  /** How long rows and ledger entries last, where that is limited. */
  retention: { tableMs?: number; droppedMs?: number };
  decoding: Decoding;
  columns: Column[];
  totals: { sum: string[]; by: string[] };
  /** Shares of received records, from 0 to 1, above which reconciliation fails. It has its own defaults. */
  thresholds: { rejected?: number; late?: number; conflict?: number };
  /** An existing topic to read, in place of one made for the stream. */
  topic?: string;
  forward?: string;
  /**
   * Set by the state, never by the rules, on a stream that was made under format 1. `columns` are those that it had
   * then, since format 1 let them decide how a file's values are spelled in keys.
   */
  format1?: { columns: Column[] };
}

export interface Join {
  name: string;
  from: Stream;
  to: Stream;
  /** Pairs of column names. */
  match: { from: string; to: string }[];
}

export interface Rules {
  streams: Stream[];
  joins: Join[];
}

export const ATTRIBUTE_PREFIX = '@attributes.';

export const isAttribute = (field: string): boolean => field.startsWith(ATTRIBUTE_PREFIX);
