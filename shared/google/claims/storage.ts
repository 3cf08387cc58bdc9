// What a service must do to hold one stream's claims and receipts. `StoredClaims` adds what is the same for all.
import type { ClaimWrite, StoredClaim } from '../../dedupe/stores.js';
import type { RpcStatus } from '../rpc.js';
import type { PackedReceipt } from './packing.js';

/**
 * The new version, or why there is none. `lost` means that another write came first or is contending, which after a
 * lost reply can be this write's own first try. Otherwise the write may or may not have happened.
 */
export type WriteResult = { version: string } | { lost: boolean; status: RpcStatus };

export type KeyedClaim = StoredClaim & { key: string };

export interface ClaimStorage {
  /** For messages. */
  readonly service: string;
  /** A result per write, in order. */
  writeClaims(writes: readonly ClaimWrite[]): Promise<WriteResult[]>;
  /** Those that exist, in no set order. */
  readClaims(keys: readonly string[]): Promise<KeyedClaim[]>;
  /** The first `limit` claims from `fromKey` on, in order of key. */
  claimRange(fromKey: string, limit: number): Promise<KeyedClaim[]>;
  writeReceipt(receipt: PackedReceipt): Promise<void>;
  /** Those that exist, in no set order. */
  readReceipts(batches: readonly string[]): Promise<PackedReceipt[]>;
  /** The first `limit` receipts whose ids lie between `after` and `before`, in order of id. */
  receiptRange(after: string, before: string, limit: number): Promise<PackedReceipt[]>;
}
