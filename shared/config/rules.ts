export const COLUMN_TYPES = ['string', 'integer', 'numeric', 'float', 'boolean', 'timestamp', 'date', 'json'] as const;
export type ColumnType = (typeof COLUMN_TYPES)[number];

export interface Column {
  name: string;
  /** The field that the value comes from. */
  from: string;
  type: ColumnType;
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
  late: 'check' | 'drop';
  keep: Keep;
  /** Unset under `first`, and where the publish time decides. */
  orderBy?: string;
  perMs?: number;
  columns: Column[];
  totals: { sum: string[]; by: string[] };
  /** Shares of received records, from 0 to 1, above which reconciliation fails. It has its own defaults. */
  thresholds: { rejected?: number; late?: number; conflict?: number };
  /** An existing topic to read, in place of one made for the stream. */
  topic?: string;
  forward?: string;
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
