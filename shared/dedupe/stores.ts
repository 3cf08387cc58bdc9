// What the claim protocol needs from the runtime. A method that cannot do its work throws an Outage, within a
// bounded time.
import type { Stream } from '../config/rules.js';
import type { SchemaSource } from '../records/decode/decoder.js';
import type { Standing } from '../records/event.js';
import type { OutgoingMessage } from '../records/message.js';
import type { Micros } from '../records/time.js';
import type { Span } from '../tables/lookup.js';
import type { Row } from '../tables/rows.js';
import type { Receipt } from './receipt.js';

export type { Receipt };

/** A batch's word that it is writing a key's row. It proves nothing until that batch's receipt lists the key. */
export interface Claim extends Standing {
  /** Empty in a claim that reconciliation has made lapse. */
  batch: string;
  leaseUntilMs: number;
  /** Infinity for never. */
  expireAtMs: number;
  /**
   * The event time of the key's best row before this claim, or null if it had none. It tells a lookup where to search
   * if the claim lapses. Unset where that is not known, as in the claims of earlier releases.
   */
  priorEventTime?: Micros | null;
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

export interface ClaimStore {
  /** False if a claim is never deleted, so that its absence always proves a key new. */
  readonly forgets: boolean;
  /** When the stream moved to this store, if it did. The claims made before then are elsewhere. */
  readonly completeSinceMs?: number;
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

/** A row or a message that can never be stored as it is. */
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
  readonly refuses: (eventTime: Micros, nowMs: number) => string | undefined;
  /** The best row of each key that has one within `spans`, or anywhere if they are undefined. */
  lookUp(keys: readonly string[], spans: readonly Span[] | undefined): Promise<Map<string, Standing>>;
}

/** `Table.lookUp` where it is billed by the byte. */
export interface BilledLookups {
  /** The most that the lookup would bill. Asking is free. */
  estimateBytes(keys: readonly string[], spans: readonly Span[] | undefined): Promise<number>;
  /** Fails, and bills nothing, if it would bill more than `maxBytes`. */
  lookUp(
    keys: readonly string[],
    spans: readonly Span[] | undefined,
    maxBytes: number,
  ): Promise<{ rows: Map<string, Standing>; bytesBilled: number }>;
  /** What all instances have spent on this stream, as text that only `lookup-budget.ts` reads. */
  spending: SharedText;
}

/** A small text that every instance reads and writes. */
export interface SharedText {
  read(): Promise<{ text: string; version: string } | undefined>;
  /** Conditional like a claim's write; false if another write came first. */
  write(text: string, replaces: string | undefined): Promise<boolean>;
}

export interface Topic {
  /** Resolves once every message is durable, and fails if any is refused. */
  publish(messages: readonly OutgoingMessage[]): Promise<void>;
}

export interface ForwardTopic extends Topic {
  /**
   * Like `publish`, but returns the messages that the topic will never take, as by its schema, and publishes the
   * others. Unset where the topic takes any message.
   */
  offer?(messages: readonly OutgoingMessage[]): Promise<Refusal[]>;
}

export interface StreamStores {
  claims: ClaimStore;
  table: Table;
  ledger: Appender;
  deadLetters: Topic;
  /** Set if the stream has `forward`. */
  forward?: ForwardTopic;
  /** Set where lookups cost money. */
  billedLookups?: BilledLookups;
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
  /** How long an item waits for others while a batch is running. When none is, it does not wait. */
  lingerMs: number;
  /** This many items do not wait for more. `maxItems` by default. */
  enoughItems?: number;
  maxItems: number;
  maxBytes: number;
  /** While this many batches run, the next one grows. */
  maxRunning: number;
}

/** Google Cloud, or the embedded engine. */
export interface Backend {
  readonly rules: RulesStore;
  readonly batchLimits: BatchLimits;
  /** Fetches the Pub/Sub schemas that rules name. */
  readonly schemas?: SchemaSource;
  /** Called once per stream, after its rules have passed the guard. */
  open(stream: Stream): Promise<StreamStores>;
  close(): Promise<void>;
}
