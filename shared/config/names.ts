import { UsageError } from '../errors.js';
import { quoted } from '../text.js';
import type { Stream } from './rules.js';

/** Where a pipeline runs. Every resource's name follows from `name`, so that one project can hold several. */
export interface Deployment {
  project: string;
  name: string;
}

export const DEFAULT_DEPLOYMENT_NAME = 'firstseen';

/** The bounds are those of a Firestore database id, and of a service account id with a suffix. */
export function checkDeploymentName(name: string): string {
  if (/^[a-z][a-z0-9-]{2,18}[a-z0-9]$/.test(name) && !name.startsWith('goog')) return name;
  throw new UsageError(
    `the deployment name ${quoted(name)} must be 4 to 20 lower-case letters, digits or hyphens, start with a letter, and not start with "goog"`,
  );
}

export const datasetName = (deployment: string): string => deployment.replaceAll('-', '_');
export const databaseName = (deployment: string): string => deployment;

/** A topic id, or `projects/P/topics/T` where the rules give that. */
export const topicName = (deployment: string, stream: Stream): string => stream.topic ?? `${deployment}-${stream.name}`;
export const subscriptionName = (deployment: string, stream: string): string => `${deployment}-${stream}-push`;
/** Names both the dead-letter topic and its subscription. */
export const deadLetterName = (deployment: string, stream: string): string => `${deployment}-${stream}-dead-letters`;

export const currentViewName = (stream: string): string => `${stream}_current`;
export const ledgerName = (stream: string): string => `${stream}_dropped`;
export const RECONCILIATIONS_TABLE = 'reconciliations';
export const CONTROL_TOTALS_TABLE = 'control_totals';

/** Firestore holds `streams/<stream>`, and under it `claims/<key>` and `receipts/<batch>`. */
export const COLLECTIONS = { streams: 'streams', claims: 'claims', receipts: 'receipts' } as const;
export const TTL_FIELD = 'expireAt';

/** What the deployed functions read from their environment. */
export const ENVIRONMENT = {
  project: 'FIRSTSEEN_PROJECT',
  name: 'FIRSTSEEN_NAME',
  /** The rules file; `firstseen.yaml` in the working folder by default. */
  config: 'FIRSTSEEN_CONFIG',
  /** The stream that `dedupeEvent` feeds, where the rules have several. */
  stream: 'FIRSTSEEN_STREAM',
  leaseMs: 'FIRSTSEEN_LEASE_MS',
  /** GiB that one stream's lookups may bill in a UTC day. */
  lookupBudgetGib: 'FIRSTSEEN_LOOKUP_BUDGET_GIB',
} as const;
