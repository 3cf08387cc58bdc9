import { formatDuration } from '../../shared/config/duration.js';
import { COLLECTIONS, databaseName, ENVIRONMENT, TTL_FIELD } from '../../shared/config/names.js';
import type { Rules } from '../../shared/config/rules.js';
import { accessOf } from './access.js';
import {
  DEDUPE_LIMITS,
  FULL_RECONCILE_SCHEDULE,
  RECEIPT_SECONDS,
  RECONCILE_INTERVALS,
  RECONCILE_LIMITS,
  type ReconcileInterval,
} from './limits.js';
import { monitoringOf } from './monitoring.js';
import { PROJECT } from './placeholders.js';
import { datasetOf } from './tables.js';
import { checkRoutes, subscriptionsOf, topicsToCreate } from './topics.js';

/** The Terraform module and the scripts refuse any other. */
const MANIFEST_VERSION = 1;

const SERVICES = [
  ...['artifactregistry', 'bigquery', 'bigquerystorage', 'cloudbuild', 'cloudfunctions', 'cloudresourcemanager'],
  ...['cloudscheduler', 'firestore', 'iam', 'logging', 'monitoring', 'pubsub', 'run', 'storage'],
];

/** Every name and setting of a deployment, for the Terraform module and the gcloud scripts alike. */
export function manifestOf(rules: Rules, name: string, reconcileEvery: ReconcileInterval) {
  const { streams } = rules;
  checkRoutes(name, streams);
  const interval = RECONCILE_INTERVALS[reconcileEvery];
  const services = { dedupe: `${name}-dedupe`, reconcile: `${name}-reconcile` };
  const common = { runtime: 'nodejs24', environment: { [ENVIRONMENT.project]: PROJECT, [ENVIRONMENT.name]: name } };
  const job = { timeZone: 'Etc/UTC', deadlineSeconds: RECONCILE_LIMITS.timeoutSeconds, retries: 2 };
  // Receipts are billed by the read. Two intervals overlap the run before.
  const receiptLookback = formatDuration(2 * interval.minutes * 60_000);
  const bodyOf = (options: object) =>
    JSON.stringify({ ...options, receiptTimeLimit: formatDuration(RECEIPT_SECONDS * 1000) });
  return {
    firstseenManifest: MANIFEST_VERSION,
    name,
    services: SERVICES.map((service) => `${service}.googleapis.com`),
    ...accessOf(name, streams),
    database: { id: databaseName(name), expiring: [COLLECTIONS.claims, COLLECTIONS.receipts], ttlField: TTL_FIELD },
    dataset: datasetOf(name, rules),
    topics: topicsToCreate(name, streams),
    streams: Object.fromEntries(streams.map((stream) => [stream.name, subscriptionsOf(name, stream)])),
    repository: name,
    // Each key is the function's entry point, and its account.
    functions: {
      dedupe: { name: services.dedupe, ...common, ...DEDUPE_LIMITS },
      reconcile: { name: services.reconcile, ...common, ...RECONCILE_LIMITS },
    },
    jobs: {
      [services.reconcile]: { schedule: interval.schedule, body: bodyOf({ receiptLookback }), ...job },
      [`${services.reconcile}-full`]: { schedule: FULL_RECONCILE_SCHEDULE, body: bodyOf({ full: true }), ...job },
    },
    ...monitoringOf(name, services, interval.minutes),
  };
}

export type Manifest = ReturnType<typeof manifestOf>;

export function manifestText(manifest: Manifest & { files: string[] }): string {
  // A column's description quotes the user's field name, which must not be taken for a placeholder.
  const text = JSON.stringify(manifest, null, 2).replace(/"description": .*/g, (line) =>
    line.replaceAll('{', '\\u007b'),
  );
  return `${text}\n`;
}
