// The compact form in which every store keeps a claim and a receipt.
import { DOCUMENT_FORMAT } from '../../dedupe/format-version.js';
import { parseSummary, summaryText, type Receipt } from '../../dedupe/receipt.js';
import type { Claim, Vouched } from '../../dedupe/stores.js';
import { UsageError } from '../../errors.js';

/** A list, so that a release can add to its end what earlier ones pass over. */
type PackedClaim = [
  batch: string,
  leaseUntilMs: number,
  fingerprint: string,
  rank: string,
  eventTime: string,
  delivery: string,
  more?: More,
];

interface More {
  prior?: string | null;
  erased?: true;
}

/** All but its expiry, which each service keeps where it can act on it. */
export function claimText(claim: Claim): string {
  const { batch, leaseUntilMs, fingerprint, rank, eventTime, delivery, priorEventTime } = claim;
  const packed: PackedClaim = [batch, leaseUntilMs, fingerprint, rank, String(eventTime), delivery];
  const more: More = {};
  if (priorEventTime !== undefined) more.prior = priorEventTime === null ? null : String(priorEventTime);
  if (claim.erased) more.erased = true;
  if (Object.keys(more).length > 0) packed.push(more);
  return JSON.stringify(packed);
}

export function parseClaim(text: string, expireAtMs: number): Claim {
  const [batch, leaseUntilMs, fingerprint, rank, eventTime, delivery, more = {}] = JSON.parse(text) as PackedClaim;
  const claim: Claim = {
    batch,
    leaseUntilMs,
    fingerprint,
    rank,
    eventTime: BigInt(eventTime),
    delivery,
    expireAtMs,
  };
  if (more.prior !== undefined) claim.priorEventTime = more.prior === null ? null : BigInt(more.prior);
  if (more.erased) claim.erased = true;
  return claim;
}

const KEY_BYTES = 16;

/** Keeps a receipt, with its summary, under Firestore's 1 MiB for a document. */
const MAX_RECEIPT_KEYS = 60_000;

/** A receipt's keys as they are stored and cached: 16 bytes each, end to end. */
export class PackedKeys implements Vouched {
  constructor(readonly bytes: Buffer) {}

  static of(keys: readonly string[]): PackedKeys {
    const bytes = Buffer.from(keys.join(''), 'hex');
    if (bytes.length !== keys.length * KEY_BYTES) throw new Error('a key is not 32 hex digits');
    if (keys.length > MAX_RECEIPT_KEYS) throw new Error(`a receipt cannot list ${keys.length} keys`);
    return new PackedKeys(bytes);
  }

  has(key: string): boolean {
    const sought = Buffer.from(key, 'hex');
    if (sought.length !== KEY_BYTES) return false;
    let at = this.bytes.indexOf(sought);
    // A match that straddles two keys is no match.
    while (at > 0 && at % KEY_BYTES !== 0) at = this.bytes.indexOf(sought, at + 1);
    return at !== -1;
  }

  list(): string[] {
    return this.bytes.toString('hex').match(/.{32}/g) ?? [];
  }
}

export interface PackedReceipt {
  batch: string;
  keys: PackedKeys;
  summary?: string;
  expireAtMs: number;
}

export function packReceipt({ batch, keys, summary, expireAtMs }: Receipt): PackedReceipt {
  return { batch, keys: PackedKeys.of(keys), summary: summary && summaryText(summary), expireAtMs };
}

export function unpackReceipt({ batch, keys, summary, expireAtMs }: PackedReceipt): Receipt {
  let listed: string[] | undefined;
  return {
    batch,
    // Listed only when asked for, since reconciliation needs no more than the summary of most receipts.
    get keys() {
      return (listed ??= keys.list());
    },
    summary: summary === undefined ? undefined : parseSummary(summary),
    expireAtMs,
  };
}

/** The error for a document or row that has another format, or none. */
export function unreadable(what: string, format: number): UsageError {
  const fault =
    format > DOCUMENT_FORMAT
      ? `has format ${format}, and this release reads ${DOCUMENT_FORMAT}: upgrade firstseen`
      : 'was not written by firstseen, which needs its database to itself';
  return new UsageError(`${what} ${fault}`);
}
