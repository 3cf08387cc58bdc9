// Everything that the cost model assumes, but for prices. No emulator shows any of it. docs/cost.md lists the same.
import { manifestOf } from '../../../dist/cli/deployment/manifest.js';
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { parseRules } from '../../../dist/shared/config/parse.js';
import { RULES } from '../cloud/traffic.mjs';

export const rules = parseRules(RULES);
export const [stream] = rules.streams;

/** What `firstseen build` deploys by default. */
export const manifest = manifestOf(rules, 'firstseen', '1h');

/** Noon, when today's partition has its mean size. */
export const START_MS = Date.parse('2026-01-15T12:00:00Z');

/** For every claim store. They set the size of a batch, and for how long an instance is billed. */
export const LATENCY_MS = { write: 30, read: 10, append: 50, lookup: 1000 };

/** What one instance takes in a second before Cloud Run starts another. */
export const INSTANCE_LOAD = { messages: 500, events: 5000 };

/** The events that are older than the window, and their age. */
export const LATE = { share: 1 / 10_000, ageMs: 2 * DAY_MS };

/** How much history the tables hold, all of which a full run reads. */
export const TABLE_DAYS = 30;

/** How fast the reconcile function gets through receipts. */
export const RECEIPTS_PER_SECOND = 2500;

/** How long one of reconciliation's statements takes: a guess, so the report also gives the least speed that will do. */
export const STATEMENT_PACE = { startSeconds: 2, bytesPerSecond: 5 * 2 ** 30 };

/** With what Cloud Logging adds to it. */
export const LOG_ENTRY_BYTES = 1000;

/** For how long each service may keep, and bill for, what has expired. */
export const DELETION_LAG_DAYS = { firestore: 1, bigtable: 7 };

/**
 * An outside test saw 5,560 conditional writes a second use a quarter of a node's CPU, and a row read is taken to use
 * as much. The storage is the autoscaler's default target for SSD.
 */
export const BIGTABLE_NODE = { operationsPerSecond: 5560 * 4, bytes: 2560 * 2 ** 30 };
