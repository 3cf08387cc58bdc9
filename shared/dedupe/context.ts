// What the steps of the claim protocol share.
import type { Stream } from '../config/rules.js';
import type { Drop } from '../tables/rows.js';
import type { Contest } from './contest.js';
import type { ProofPeriod } from './proof-period.js';
import type { Request } from './request.js';
import type { Runtime } from './runtime.js';
import type { StreamStores } from './stores.js';
import type { Timing } from './timing.js';

export interface Context {
  stream: Stream;
  stores: StreamStores;
  runtime: Runtime;
  timing: Timing;
  proofPeriod: ProofPeriod;
}

/** A record on its way to the ledger, with the request that waits for it. */
export interface PendingDrop extends Drop {
  request: Request;
}

/** How a step hands its work on. */
export interface Scheduler {
  /** Queues a contest for the step that its state calls for. */
  advance(contest: Contest, delayMs?: number): void;
  /** Queues a record for the ledger. */
  drop(drop: PendingDrop): void;
  /** Runs a step. If it throws, its contests are closed and their requests refused. */
  attempt(contests: readonly Contest[], step: () => Promise<void>): Promise<void>;
  /** Logs the error, and has Pub/Sub deliver these records' messages again. */
  refuse(records: readonly { request: Request }[], error: unknown): void;
}
