// Each time limit outlasts the one before it:
// request gives up (503)  <  function timeout (504)  <  ack deadline (Pub/Sub hangs up)  <  a claim's grace
import { timingFor } from '../../shared/dedupe/timing.js';

const MARGIN_SECONDS = 30;
const DAY_SECONDS = 24 * 60 * 60;

const timeoutSeconds = Math.ceil(timingFor().requestTimeoutMs / 1000) + MARGIN_SECONDS;

/**
 * Concurrent requests share a batch, so one busy instance is cheaper than several quiet ones. The cap leaves room for
 * 10,000 messages a second and a backlog on top, and costs nothing while it is not reached.
 */
export const DEDUPE_LIMITS = { cpu: '1', memory: '2Gi', concurrency: 250, maxInstances: 40, timeoutSeconds };

/** Room for a regular run beside a full one. The timeout is the longest that Cloud Scheduler waits. */
export const RECONCILE_LIMITS = { cpu: '1', memory: '2Gi', concurrency: 1, maxInstances: 2, timeoutSeconds: 1800 };

/** For reading receipts, with room to catch up a missed run at 10,000 events a second. The rest of the timeout is for the other checks. */
export const RECEIPT_SECONDS = (RECONCILE_LIMITS.timeoutSeconds * 2) / 3;

/** The longest that Pub/Sub allows, since what it discards is lost. */
export const RETENTION_SECONDS = 31 * DAY_SECONDS;

export const PUSH_LIMITS = {
  ackDeadlineSeconds: timeoutSeconds + MARGIN_SECONDS,
  minBackoffSeconds: 10,
  maxBackoffSeconds: 600,
  // Pub/Sub's most. Bad records go to the ledger, so only an outage or a column too new for BigQuery uses these up.
  maxDeliveryAttempts: 100,
};

/** How often the regular reconciliation may run: intervals that cron spaces evenly. */
export const RECONCILE_INTERVALS = {
  '15m': { minutes: 15, schedule: '*/15 * * * *' },
  '30m': { minutes: 30, schedule: '*/30 * * * *' },
  '1h': { minutes: 60, schedule: '0 * * * *' },
  '3h': { minutes: 180, schedule: '0 */3 * * *' },
  '6h': { minutes: 360, schedule: '0 */6 * * *' },
};
export type ReconcileInterval = keyof typeof RECONCILE_INTERVALS;

/** Sundays, twenty minutes after a regular run starts. */
export const FULL_RECONCILE_SCHEDULE = '20 3 * * 0';
