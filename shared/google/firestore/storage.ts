// Claims and receipts as Firestore documents, in either edition. Ranges are of document ids, which need no index.
import { COLLECTIONS } from '../../config/names.js';
import type { ClaimWrite } from '../../dedupe/stores.js';
import { Outage } from '../../errors.js';
import type { PackedReceipt } from '../claims/packing.js';
import type { ClaimStorage, KeyedClaim, WriteResult } from '../claims/storage.js';
import { describeStatus } from '../rpc.js';
import { claimFields, claimOf, receiptFields, packedReceiptOf } from './documents.js';
import { ABSENT, type Firestore } from './firestore.js';

const justBefore = (path: string) => ({ values: [{ referenceValue: path }], before: true });
const justAfter = (path: string) => ({ values: [{ referenceValue: path }], before: false });

export class FirestoreStorage implements ClaimStorage {
  readonly service = 'Firestore';
  private readonly streamPath: string;

  constructor(
    private readonly firestore: Firestore,
    stream: string,
  ) {
    this.streamPath = firestore.streamPath(stream);
  }

  writeClaims(writes: readonly ClaimWrite[]): Promise<WriteResult[]> {
    return this.firestore.write(
      writes.map(({ key, claim, replaces }) => ({
        path: this.claimPath(key),
        fields: claimFields(claim),
        expects: replaces ?? ABSENT,
      })),
    );
  }

  async readClaims(keys: readonly string[]): Promise<KeyedClaim[]> {
    const documents = await this.firestore.get(keys.map((key) => this.claimPath(key)));
    return documents.map((document) => ({ ...claimOf(document), key: document.id }));
  }

  async claimRange(fromKey: string, limit: number): Promise<KeyedClaim[]> {
    const documents = await this.firestore.query(this.streamPath, {
      from: [{ collectionId: COLLECTIONS.claims }],
      startAt: justBefore(this.claimPath(fromKey)),
      limit: { value: limit },
    });
    return documents.map((document) => ({ ...claimOf(document), key: document.id }));
  }

  async writeReceipt({ batch, keys, expireAtMs, summary }: PackedReceipt): Promise<void> {
    const write = {
      path: this.receiptPath(batch),
      fields: receiptFields(keys, expireAtMs, summary),
    };
    for (const result of await this.firestore.write([write])) {
      if ('version' in result) continue;
      throw new Outage(`Firestore did not write a receipt: ${describeStatus(result.status)}`);
    }
  }

  async readReceipts(batches: readonly string[]): Promise<PackedReceipt[]> {
    const documents = await this.firestore.get(batches.map((batch) => this.receiptPath(batch)));
    return documents.map(packedReceiptOf);
  }

  async receiptRange(after: string, before: string, limit: number): Promise<PackedReceipt[]> {
    const documents = await this.firestore.query(this.streamPath, {
      from: [{ collectionId: COLLECTIONS.receipts }],
      startAt: justAfter(this.receiptPath(after)),
      endAt: justBefore(this.receiptPath(before)),
      limit: { value: limit },
    });
    return documents.map(packedReceiptOf);
  }

  private claimPath(key: string): string {
    return `${this.streamPath}/${COLLECTIONS.claims}/${key}`;
  }

  private receiptPath(batch: string): string {
    return `${this.streamPath}/${COLLECTIONS.receipts}/${batch}`;
  }
}
