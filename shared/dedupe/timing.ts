// claim                append starts by       append ends by     lease ends
//   |─────────── 1/2 ───────────|──────── 1/3 ────────|─ 1/6: clock skew ─|
//
// The claim itself lasts until max(now, event time) + remember + CLAIM_GRACE_MS, and its receipt longer still.
import { DAY_MS } from '../config/duration.js';
import { UsageError } from '../errors.js';

export interface Timing {
  leaseMs: number;
  appendTimeoutMs: number;
  /** How far two instances' clocks may differ. */
  clockSkewMs: number;
  /** How long a request may last before it gets 503: enough to outwait a lease and then look its keys up. */
  requestTimeoutMs: number;
  /** How much of that it may spend waiting for memory. The rest is enough to finish the largest message. */
  admissionTimeoutMs: number;
}

export const DEFAULT_LEASE_MS = 30_000;
const MIN_LEASE_MS = 1000;
const MAX_LEASE_MS = 120_000;

const ADMISSION_TIMEOUT_MS = 30_000;

/** Time limits for the adapters. */
export const STORE_TIMEOUT_MS = 10_000;
export const PUBLISH_TIMEOUT_MS = 10_000;
export const LOOKUP_TIMEOUT_MS = 30_000;
export const LEDGER_TIMEOUT_MS = 15_000;

/** Longer than any request, so that no claim can come and go between a request's lookup and its write. */
export const CLAIM_GRACE_MS = 15 * 60_000;

/** How long a receipt outlasts its claims, and so how far back reconciliation can always check. */
export const RECEIPT_GRACE_MS = 8 * DAY_MS;

export function timingFor(leaseMs = DEFAULT_LEASE_MS): Timing {
  if (!(leaseMs >= MIN_LEASE_MS && leaseMs <= MAX_LEASE_MS)) {
    throw new UsageError(`the lease must be from ${MIN_LEASE_MS} to ${MAX_LEASE_MS} milliseconds`);
  }
  return {
    leaseMs,
    appendTimeoutMs: Math.floor(leaseMs / 3),
    clockSkewMs: Math.floor(leaseMs / 6),
    requestTimeoutMs: leaseMs + 2 * LOOKUP_TIMEOUT_MS,
    admissionTimeoutMs: ADMISSION_TIMEOUT_MS,
  };
}
