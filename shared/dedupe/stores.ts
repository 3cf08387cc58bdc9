// What the claim protocol needs from the runtime. A method that cannot do its work throws an Outage, within a
// bounded time.
import type { Stream } from '../config/rules.js';
import type { Standing } from '../records/event.js';
import type { OutgoingMessage } from '../records/message.js';
import type { Micros } from '../records/time.js';
import type { Span } from '../tables/lookup.js';
import type { Row } from '../tables/rows.js';

/** The version of claims, receipts, remembered rules, tables and key hashes. */
export const FORMAT_VERSION = 1;

/** A batch's word that it is writing a key's row. It proves nothing until that batch's receipt lists the key. */
export interface Claim extends Standing {
  /** Empty in a claim that reconciliation has made lapse. */
  batch: string;
  leaseUntilMs: number;
  /** Infinity for never. */
  expireAtMs: number;
}

export interface StoredClaim extends Claim {
  /** Changes with every write. */
  version: string;
}

export interface ClaimWrite {
  key: string;
  claim: Claim;
  /** The version to replace. Without it, the write needs there to be no claim. */
  replaces?: string;
}

/** Written once, when nothing more can come of its batch. */
export interface Receipt {
  batch: string;
  /** The keys whose winner is in the table. */
  keys: readonly string[];
  /** Infinity for never. */
  expireAtMs: number;
}

export interface ClaimStore {
  /** False if a claim is never deleted, so that its absence always proves a key new. */
  readonly forgets: boolean;
  /**
   * Tries each write by itself, at most one per key, and returns the claim that each key has afterwards: the one
   * written, or else the one read back. A key is missing if its write failed and it has no claim.
   */
  write(writes: readonly ClaimWrite[]): Promise<Map<string, StoredClaim>>;
  read(keys: readonly string[]): Promise<Map<string, StoredClaim>>;
  writeReceipt(receipt: Receipt): Promise<void>;
  /** By batch, for those that have a receipt: whether it lists a key. */
  readReceipts(batches: readonly string[]): Promise<Map<string, Vouched>>;
}

export type Vouched = Pick<ReadonlySet<string>, 'has'>;

/** A row that can never be stored as it is. */
export interface Refusal {
  index: number;
  cause: string;
}

export interface Appender {
  /**
   * Resolves once every row but those refused is durable. It sends nothing after `timeoutMs`, and never sends a
   * row again while its outcome is unknown. Its Outage is `certain` only if no row was or will be stored.
   */
  append(rows: readonly Row[], timeoutMs: number): Promise<Refusal[]>;
}

export interface Table extends Appender {
  /** Why the table cannot hold a row with this event time, if it cannot. */
  refuses(eventTime: Micros, nowMs: number): string | undefined;
  /** The best row of each key that has one within `spans`, or anywhere if they are undefined. */
  lookUp(keys: readonly string[], spans: readonly Span[] | undefined): Promise<Map<string, Standing>>;
}

export interface Topic {
  /** Resolves once every message is durable. */
  publish(messages: readonly OutgoingMessage[]): Promise<void>;
}

export interface StreamStores {
  claims: ClaimStore;
  table: Table;
  ledger: Appender;
  deadLetters: Topic;
  /** Set if the stream has `forward`. */
  forward?: Topic;
}

/** Each stream's remembered rules, as text that only `remembered-rules.ts` reads. */
export interface RulesStore {
  read(stream: string): Promise<{ text: string; version: string } | undefined>;
  /** Conditional like a claim's write; false if another write came first. */
  write(stream: string, text: string, replaces: string | undefined): Promise<boolean>;
  /** The text of every stream, by name. */
  list(): Promise<Map<string, string>>;
}

export interface BatchLimits {
  /** How long the first item waits for company. */
  lingerMs: number;
  maxItems: number;
  maxBytes: number;
  /** While this many batches run, the next one grows. */
  maxRunning: number;
}

/** Google Cloud, or the embedded engine. */
export interface Backend {
  readonly rules: RulesStore;
  readonly batchLimits: BatchLimits;
  /** Called once per stream, after its rules have passed the guard. */
  open(stream: Stream): Promise<StreamStores>;
  close(): Promise<void>;
}
