// A batch id is shard, time, random. Reconciliation reads one range of receipt ids per shard, which needs no
// index, and the shards spread writes that would otherwise all land at the end of one range.
import type { Runtime } from './runtime.js';

export const SHARDS = [...'0123456789abcdef'];

/** Sorts before the ids of this shard's batches from `ms` on, and after all earlier ones. */
export function batchIdFloor(shard: string, ms: number): string {
  return `${shard}-${String(Math.max(0, Math.floor(ms))).padStart(14, '0')}`;
}

/** `startMs` must also be the `_claimed_at` of the batch's rows, which is how reconciliation matches them to it. */
export function newBatchId(runtime: Runtime, startMs = runtime.nowMs()): string {
  const random = runtime.randomId();
  return `${batchIdFloor(random.charAt(0), startMs)}-${random.slice(16)}`;
}

/** The `startMs` that a batch's id was made from. */
export const batchStartMs = (batch: string): number => Number(batch.split('-')[1]);
