// The stored form of claims, receipts and remembered rules. Each has `format`, one field with its content, and
// `expireAt` unless it lasts for ever. Nothing queries inside the content, and every field costs time and storage.
import { TTL_FIELD } from '../../config/names.js';
import { FORMAT_VERSION, type Claim, type Receipt, type StoredClaim, type Vouched } from '../../dedupe/stores.js';
import { UsageError } from '../../errors.js';
import { quoted } from '../../text.js';
import type { Document, Fields, Value } from './firestore.js';

type PackedClaim = [
  batch: string,
  leaseUntilMs: number,
  fingerprint: string,
  rank: string,
  eventTime: string,
  delivery: string,
];

const KEY_BYTES = 16;

/** Keeps a receipt under Firestore's 1 MiB for a document. */
const MAX_RECEIPT_KEYS = 65_000;

export function claimFields(claim: Claim): Fields {
  const { batch, leaseUntilMs, fingerprint, rank, eventTime, delivery } = claim;
  const packed: PackedClaim = [batch, leaseUntilMs, fingerprint, rank, String(eventTime), delivery];
  return fieldsOf('claim', { stringValue: JSON.stringify(packed) }, claim.expireAtMs);
}

export function claimOf(document: Document): StoredClaim {
  const packed = JSON.parse(contentOf(document, 'claim', 'stringValue')) as PackedClaim;
  const [batch, leaseUntilMs, fingerprint, rank, eventTime, delivery] = packed;
  const standing = { fingerprint, rank, eventTime: BigInt(eventTime), delivery };
  return { ...standing, batch, leaseUntilMs, expireAtMs: expiryOf(document), version: document.version };
}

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
    // A match that straddles two keys is none.
    while (at > 0 && at % KEY_BYTES !== 0) at = this.bytes.indexOf(sought, at + 1);
    return at !== -1;
  }

  list(): string[] {
    return this.bytes.toString('hex').match(/.{32}/g) ?? [];
  }
}

export const receiptFields = (keys: PackedKeys, expireAtMs: number): Fields =>
  fieldsOf('keys', { bytesValue: keys.bytes }, expireAtMs);

export const keysOf = (receipt: Document): PackedKeys => new PackedKeys(contentOf(receipt, 'keys', 'bytesValue'));

export function receiptOf(document: Document): Receipt {
  return { batch: document.id, keys: keysOf(document).list(), expireAtMs: expiryOf(document) };
}

export const rulesFields = (text: string): Fields => fieldsOf('rules', { stringValue: text }, Infinity);

export const rulesOf = (document: Document): string => contentOf(document, 'rules', 'stringValue');

/** TTL acts only on a Timestamp. */
function fieldsOf(name: string, content: Value, expireAtMs: number): Fields {
  const fields: Fields = { format: { integerValue: FORMAT_VERSION }, [name]: content };
  if (expireAtMs !== Infinity) {
    const ms = Math.ceil(expireAtMs);
    const seconds = Math.floor(ms / 1000);
    fields[TTL_FIELD] = { timestampValue: { seconds, nanos: (ms - seconds * 1000) * 1e6 } };
  }
  return fields;
}

function expiryOf({ fields }: Document): number {
  const time = fields[TTL_FIELD]?.timestampValue;
  return time ? Number(time.seconds) * 1000 + Math.floor(time.nanos / 1e6) : Infinity;
}

function contentOf<Type extends keyof Value>({ id, fields }: Document, name: string, type: Type) {
  const [format, content] = [Number(fields.format?.integerValue), fields[name]?.[type]];
  if (format === FORMAT_VERSION && content !== undefined) return content as NonNullable<Value[Type]>;
  const fault =
    format > FORMAT_VERSION
      ? `has format ${format}, and this release reads ${FORMAT_VERSION}: upgrade firstseen`
      : 'was not written by firstseen, which needs its database to itself';
  throw new UsageError(`the Firestore document ${quoted(id)} ${fault}`);
}
