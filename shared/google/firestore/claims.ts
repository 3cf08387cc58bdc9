import { status } from '@grpc/grpc-js';
import type { ClaimStore, ClaimWrite, Receipt, StoredClaim, Vouched } from '../../dedupe/stores.js';
import { Outage } from '../../errors.js';
import { claimFields, claimOf, keysOf, PackedKeys, receiptFields } from './documents.js';
import { ABSENT, type Firestore } from './firestore.js';
import { describeStatus, type RpcStatus } from '../rpc.js';

/** Room for some 250,000 keys per stream. */
const CACHE_BYTES = 4 * 2 ** 20;
const CACHE_ENTRY_BYTES = 300;

export class FirestoreClaims implements ClaimStore {
  readonly forgets = true;
  /** Oldest first. A receipt never changes, so it can be cached; a claim cannot. */
  private readonly receipts = new Map<string, PackedKeys>();
  private cachedBytes = 0;

  constructor(
    private readonly firestore: Firestore,
    private readonly stream: string,
  ) {}

  async write(writes: readonly ClaimWrite[]): Promise<Map<string, StoredClaim>> {
    const results = await this.firestore.write(
      writes.map(({ key, claim, replaces }) => ({
        path: this.firestore.claimPath(this.stream, key),
        fields: claimFields(claim),
        expects: replaces ?? ABSENT,
      })),
    );
    const claims = new Map<string, StoredClaim>();
    const unwritten: string[] = [];
    let fault: RpcStatus | undefined;
    results.forEach((result, index) => {
      const { key, claim } = writes[index] as ClaimWrite;
      if ('version' in result) return void claims.set(key, { ...claim, version: result.version });
      unwritten.push(key);
      // ABORTED is contention for the document, which the next round settles.
      if (!result.lost && result.status.code !== status.ABORTED) fault = result.status;
    });
    for (const [key, claim] of await this.read(unwritten)) claims.set(key, claim);

    // Where some writes won, throwing would leave their keys to wait out a lease. The rest come round again.
    if (fault && !writes.some(({ key, claim }) => claims.get(key)?.batch === claim.batch)) {
      throw new Outage(`Firestore did not write a claim: ${describeStatus(fault)}`);
    }
    return claims;
  }

  async read(keys: readonly string[]): Promise<Map<string, StoredClaim>> {
    const documents = await this.firestore.get(keys.map((key) => this.firestore.claimPath(this.stream, key)));
    return new Map(documents.map((document) => [document.id, claimOf(document)]));
  }

  async writeReceipt({ batch, keys, expireAtMs }: Receipt): Promise<void> {
    const packed = PackedKeys.of(keys);
    const path = this.firestore.receiptPath(this.stream, batch);
    for (const result of await this.firestore.write([{ path, fields: receiptFields(packed, expireAtMs) }])) {
      if ('status' in result) throw new Outage(`Firestore did not write a receipt: ${describeStatus(result.status)}`);
    }
    this.cache(batch, packed);
  }

  async readReceipts(batches: readonly string[]): Promise<Map<string, Vouched>> {
    const found = new Map<string, Vouched>();
    const paths: string[] = [];
    for (const batch of batches) {
      const cached = this.receipts.get(batch);
      if (cached) found.set(batch, cached);
      else paths.push(this.firestore.receiptPath(this.stream, batch));
    }
    for (const document of await this.firestore.get(paths)) {
      const keys = keysOf(document);
      found.set(document.id, keys);
      this.cache(document.id, keys);
    }
    return found;
  }

  private cache(batch: string, { bytes }: PackedKeys): void {
    if (this.receipts.has(batch)) return;
    // A copy of its own, as a slice would hold on to the whole of a pooled or received buffer.
    this.receipts.set(batch, new PackedKeys(Buffer.from(new Uint8Array(bytes).buffer)));
    this.cachedBytes += bytes.length + CACHE_ENTRY_BYTES;
    for (const [oldest, keys] of this.receipts) {
      if (this.cachedBytes <= CACHE_BYTES) break;
      this.receipts.delete(oldest);
      this.cachedBytes -= keys.bytes.length + CACHE_ENTRY_BYTES;
    }
  }
}
