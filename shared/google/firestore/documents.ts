// The stored form of claims, receipts and texts. Each has `format`, its content in as few fields as it can, and
// `expireAt` unless it lasts for ever. Nothing queries inside the content, and every field costs time and storage.
import { TTL_FIELD } from '../../config/names.js';
import { DOCUMENT_FORMAT } from '../../dedupe/format-version.js';
import type { Receipt } from '../../dedupe/receipt.js';
import type { Claim, StoredClaim } from '../../dedupe/stores.js';
import { quoted } from '../../text.js';
import { claimText, PackedKeys, parseClaim, unpackReceipt, unreadable, type PackedReceipt } from '../claims/packing.js';
import type { Document, Fields, Value } from './firestore.js';

export function claimFields(claim: Claim): Fields {
  return fieldsOf('claim', { stringValue: claimText(claim) }, claim.expireAtMs);
}

export function claimOf(document: Document): StoredClaim {
  return { ...parseClaim(textOf(document, 'claim'), expiryOf(document)), version: document.version };
}

export function receiptFields(keys: PackedKeys, expireAtMs: number, summary?: string): Fields {
  const fields = fieldsOf('keys', { bytesValue: keys.bytes }, expireAtMs);
  if (summary !== undefined) fields.summary = { stringValue: summary };
  return fields;
}

export const receiptOf = (document: Document): Receipt => unpackReceipt(packedReceiptOf(document));

export function packedReceiptOf(document: Document): PackedReceipt {
  return {
    batch: document.id,
    keys: new PackedKeys(contentOf(document, document.fields.keys?.bytesValue)),
    summary: document.fields.summary?.stringValue,
    expireAtMs: expiryOf(document),
  };
}

/** A document that lasts for ever and holds one text, in the field `name`. */
export const textFields = (name: string, text: string): Fields => fieldsOf(name, { stringValue: text }, Infinity);

export const textOf = (document: Document, name: string): string =>
  contentOf(document, document.fields[name]?.stringValue);

function fieldsOf(name: string, content: Value, expireAtMs: number): Fields {
  const fields: Fields = { format: { integerValue: DOCUMENT_FORMAT }, [name]: content };
  if (expireAtMs !== Infinity) {
    const ms = Math.ceil(expireAtMs);
    const seconds = Math.floor(ms / 1000);
    // TTL acts only on a Timestamp.
    fields[TTL_FIELD] = { timestampValue: { seconds, nanos: (ms - seconds * 1000) * 1e6 } };
  }
  return fields;
}

function expiryOf({ fields }: Document): number {
  const time = fields[TTL_FIELD]?.timestampValue;
  return time ? Number(time.seconds) * 1000 + Math.floor(time.nanos / 1e6) : Infinity;
}

/** Returns `content` if the document has it and is of a format that this release reads. */
function contentOf<Content>({ id, fields }: Document, content: Content | undefined): Content {
  const format = Number(fields.format?.integerValue);
  if (format === DOCUMENT_FORMAT && content !== undefined) return content;
  throw unreadable(`the Firestore document ${quoted(id)}`, format);
}
