import type { Receipt } from '../../dedupe/receipt.js';
import type { ClaimStore, ClaimWrite, StoredClaim, Vouched } from '../../dedupe/stores.js';
import { Outage } from '../../errors.js';
import { describeStatus, type RpcStatus } from '../rpc.js';
import { packReceipt } from './packing.js';
import { ReceiptCache } from './receipt-cache.js';
import type { ClaimStorage, WriteResult } from './storage.js';

/** Where a stream's claims are. */
export interface ClaimLocation {
  storage(): Promise<ClaimStorage>;
  /** When the stream last moved there, if it has. */
  readonly movedAtMs?: number;
}

/** The protocol's ClaimStore, on any service. */
export class StoredClaims implements ClaimStore {
  readonly forgets = true;
  private readonly receipts = new ReceiptCache();

  constructor(private readonly location: ClaimLocation) {}

  get completeSinceMs(): number | undefined {
    return this.location.movedAtMs;
  }

  async write(writes: readonly ClaimWrite[]): Promise<Map<string, StoredClaim>> {
    const storage = await this.location.storage();
    const results = await storage.writeClaims(writes);
    const claims = new Map<string, StoredClaim>();
    const unwritten: string[] = [];
    let failure: RpcStatus | undefined;
    writes.forEach(({ key, claim }, index) => {
      const result = results[index] as WriteResult;
      if ('version' in result) {
        claims.set(key, { ...claim, version: result.version });
      } else {
        unwritten.push(key);
        if (!result.lost) failure = result.status;
      }
    });
    for (const [key, claim] of await this.read(unwritten)) claims.set(key, claim);

    // If some writes won, throwing would leave their keys to wait out a lease. The protocol tries the others again.
    if (failure && !writes.some(({ key, claim }) => claims.get(key)?.batch === claim.batch)) {
      throw new Outage(`${storage.service} did not write a claim: ${describeStatus(failure)}`);
    }
    return claims;
  }

  async read(keys: readonly string[]): Promise<Map<string, StoredClaim>> {
    if (keys.length === 0) return new Map();
    const storage = await this.location.storage();
    return new Map((await storage.readClaims(keys)).map(({ key, ...claim }) => [key, claim]));
  }

  async writeReceipt(receipt: Receipt): Promise<void> {
    const storage = await this.location.storage();
    const packed = packReceipt(receipt);
    await storage.writeReceipt(packed);
    this.receipts.add(packed.batch, packed.keys);
  }

  async readReceipts(batches: readonly string[]): Promise<Map<string, Vouched>> {
    const found = new Map<string, Vouched>();
    const uncached: string[] = [];
    for (const batch of batches) {
      const keys = this.receipts.get(batch);
      if (keys) found.set(batch, keys);
      else uncached.push(batch);
    }
    const storage = await this.location.storage();
    for (const { batch, keys } of await storage.readReceipts(uncached)) {
      found.set(batch, keys);
      this.receipts.add(batch, keys);
    }
    return found;
  }
}
