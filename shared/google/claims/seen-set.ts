// A stream's claims and receipts for reconciliation and the commands, in whichever store is on record.
import { status } from '@grpc/grpc-js';
import type { Receipt } from '../../dedupe/receipt.js';
import type { ClaimStore } from '../../dedupe/stores.js';
import type { SeenSet } from '../../reconcile/engine.js';
import { MissingClient, type Clients } from '../clients.js';
import { Firestore } from '../firestore/firestore.js';
import { RpcFailure } from '../rpc.js';
import { readChoice, storageOf } from './choice.js';
import { BIGTABLE_FAMILY, type ClaimStoreKind } from './kinds.js';
import { unpackReceipt, type PackedReceipt } from './packing.js';
import type { ClaimStorage, KeyedClaim } from './storage.js';
import { StoredClaims } from './stored-claims.js';

interface Stores {
  kind: ClaimStoreKind;
  current: ClaimStorage;
  earlier: Map<ClaimStoreKind, ClaimStorage>;
}

/** How a service answers once a deployment has removed its store, or the grant on it. */
const REMOVED = new Set([status.NOT_FOUND, status.PERMISSION_DENIED]);

/** Bigtable deletes expired cells as it compacts, which can take a week. */
const BIGTABLE_EXPIRY: SeenSet['expiry'] = {
  overdueDays: 10,
  advice: `Check that the Bigtable column family ${BIGTABLE_FAMILY} has a maximum age of one second.`,
};

export class CloudSeenSet implements SeenSet {
  readonly claims: ClaimStore = new StoredClaims({ storage: async () => (await this.stores()).current });
  /** Stores that the stream has left, and whose receipts could not be read because they are gone. */
  readonly removedStores = new Set<ClaimStoreKind>();
  private found?: Stores;

  constructor(
    private readonly clients: Clients,
    private readonly stream: string,
    private readonly timeoutMs?: number,
  ) {}

  /** Known once anything has been read. */
  get expiry(): SeenSet['expiry'] {
    return this.found?.kind === 'bigtable' ? BIGTABLE_EXPIRY : undefined;
  }

  async claimRange(fromKey: string, limit: number): Promise<KeyedClaim[]> {
    return (await this.stores()).current.claimRange(fromKey, limit);
  }

  /** The first `limit` receipts whose ids lie between `after` and `before`, with those of earlier stores among them. */
  async receipts(after: string, before: string, limit: number): Promise<Receipt[]> {
    const receipts = await this.fromEveryStore((storage) => storage.receiptRange(after, before, limit));
    receipts.sort((a, b) => (a.batch < b.batch ? -1 : 1));
    return receipts.slice(0, limit).map(unpackReceipt);
  }

  private async fromEveryStore(read: (storage: ClaimStorage) => Promise<PackedReceipt[]>): Promise<PackedReceipt[]> {
    const { current, earlier } = await this.stores();
    const pages = [await read(current)];
    for (const [kind, storage] of earlier) {
      if (this.removedStores.has(kind)) continue;
      try {
        pages.push(await read(storage));
      } catch (error) {
        if (!isRemoved(error)) throw error;
        this.removedStores.add(kind);
      }
    }
    return pages.flat();
  }

  private async stores(): Promise<Stores> {
    if (this.found) return this.found;
    const { store, earlier } = await readChoice(new Firestore(this.clients, this.timeoutMs), this.stream);
    const open = (kind: ClaimStoreKind) => storageOf(this.clients, kind, this.stream, this.timeoutMs);
    this.found ??= { kind: store, current: open(store), earlier: new Map(earlier.map((kind) => [kind, open(kind)])) };
    return this.found;
  }
}

function isRemoved(error: unknown): boolean {
  return error instanceof MissingClient || (error instanceof RpcFailure && REMOVED.has(error.status.code));
}
