// What reconciliation needs from the place where a pipeline runs.
import type { Stream } from '../config/rules.js';
import type { Receipt } from '../dedupe/receipt.js';
import type { Claim, ClaimStore, SharedText } from '../dedupe/stores.js';
import type { Row } from '../tables/rows.js';
import type { TableSchema } from '../tables/schema.js';
import type { Warehouse } from '../tables/sql.js';

/** Most receipts are checked by their summary alone, so `keys` may be a getter that unpacks them when asked. */
export type StoredReceipt = Omit<Receipt, 'expireAtMs'>;

export type SampledClaim = Pick<Claim, 'leaseUntilMs' | 'expireAtMs'> & { key: string };

/** A stream's claims and receipts, in whichever store holds them. */
export interface SeenSet {
  claims: ClaimStore;
  /** The first `limit` receipts whose ids lie between `after` and `before`, in order of id. */
  receipts(after: string, before: string, limit: number): Promise<StoredReceipt[]>;
  /** The first `limit` claims from `fromKey` on, in order of key. */
  claimRange(fromKey: string, limit: number): Promise<SampledClaim[]>;
  /** Stores that the stream has moved from and that are gone, so that their receipts could not be read. */
  removedStores?: ReadonlySet<string>;
  /** Set by a store that does not delete expired claims as Firestore does. Known after the first read. */
  expiry?: {
    /** After how many days an expired claim that is still stored is a fault. */
    overdueDays: number;
    /** A sentence that says which setting to check then. */
    advice: string;
  };
}

export interface Engine {
  warehouse: Warehouse;
  append(schema: TableSchema, rows: Row[]): Promise<void>;
  /** Only in Google Cloud. The embedded engine answers from its tables, and has no table of control totals either. */
  seenSet?(stream: Stream): SeenSet;
  /** Only in Google Cloud. It holds the text of a `Progress`; without it, each run starts afresh. */
  progress?(stream: Stream): SharedText;
}
