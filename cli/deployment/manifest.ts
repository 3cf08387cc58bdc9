import { formatDuration } from '../../shared/config/duration.js';
import { ENVIRONMENT } from '../../shared/config/names.js';
import type { Rules } from '../../shared/config/rules.js';
import { CLAIMS_VARIABLE, DEFAULT_CLAIM_STORE, type ClaimStoreKind } from '../../shared/google/claims/kinds.js';
import { accessOf } from './access.js';
import { storesOf } from './claims.js';
import { hashKeyRules } from './key-rules.js';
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
const MANIFEST_VERSION = 2;

const SERVICES = [
  'artifactregistry',
  'bigquery',
  'bigquerystorage',
  'cloudbuild',
  'cloudfunctions',
  'cloudresourcemanager',
  'cloudscheduler',
  'firestore',
  'iam',
  'logging',
  'monitoring',
  'pubsub',
  'run',
  'storage',
];
const BIGTABLE_SERVICES = ['bigtable', 'bigtableadmin'];

export interface BuildChoices {
  claims?: ClaimStoreKind;
  lookupBudgetGib?: number;
  /** The streams that take no more messages. */
  retired?: string[];
  /** The project whose remembered rules accepted these rules. */
  checkedIn?: string;
}

/** Each key is the function's entry point, and its account. */
function functionsOf(name: string, { claims = DEFAULT_CLAIM_STORE, lookupBudgetGib }: BuildChoices) {
  const runtime = 'nodejs24';
  const environment = { [ENVIRONMENT.project]: PROJECT, [ENVIRONMENT.name]: name };
  const dedupeEnvironment: Record<string, string> = { ...environment };
  if (claims !== DEFAULT_CLAIM_STORE) dedupeEnvironment[CLAIMS_VARIABLE] = claims;
  if (lookupBudgetGib !== undefined) dedupeEnvironment[ENVIRONMENT.lookupBudgetGib] = String(lookupBudgetGib);
  return {
    dedupe: { name: `${name}-dedupe`, runtime, environment: dedupeEnvironment, ...DEDUPE_LIMITS },
    reconcile: { name: `${name}-reconcile`, runtime, environment, ...RECONCILE_LIMITS },
  };
}

function jobsOf(name: string, reconcileEvery: ReconcileInterval) {
  const { schedule, minutes } = RECONCILE_INTERVALS[reconcileEvery];
  const job = (jobSchedule: string, options: object) => ({
    schedule: jobSchedule,
    body: JSON.stringify({ scheduled: true, ...options, receiptTimeLimit: formatDuration(RECEIPT_SECONDS * 1000) }),
    timeZone: 'Etc/UTC',
    deadlineSeconds: RECONCILE_LIMITS.timeoutSeconds,
    retries: 2,
  });
  return {
    // The lookback says only where the first run starts. Each later run goes on from where the last one stopped.
    [`${name}-reconcile`]: job(schedule, { receiptLookback: formatDuration(2 * minutes * 60_000) }),
    [`${name}-reconcile-full`]: job(FULL_RECONCILE_SCHEDULE, { full: true }),
  };
}

/** Every name and setting of a deployment, for the Terraform module and the gcloud scripts alike. */
export function manifestOf(rules: Rules, name: string, reconcileEvery: ReconcileInterval, choices: BuildChoices = {}) {
  const { streams } = rules;
  const { claims = DEFAULT_CLAIM_STORE, retired = [] } = choices;
  checkRoutes(name, streams);
  const stores = storesOf(name, claims);
  const functions = functionsOf(name, choices);
  const services = claims === 'bigtable' ? [...SERVICES, ...BIGTABLE_SERVICES] : SERVICES;
  const functionNames = { dedupe: functions.dedupe.name, reconcile: functions.reconcile.name };
  return {
    firstseenManifest: MANIFEST_VERSION,
    name,
    services: services.map((service) => `${service}.googleapis.com`),
    ...accessOf(name, streams, stores, retired),
    ...stores,
    dataset: datasetOf(name, rules),
    topics: topicsToCreate(name, streams),
    streams: subscriptionsOf(name, streams, retired),
    keyRules: Object.fromEntries(streams.map((stream) => [stream.name, hashKeyRules(stream)])),
    keyRulesCheckedIn: choices.checkedIn ?? null,
    repository: name,
    functions,
    jobs: jobsOf(name, reconcileEvery),
    ...monitoringOf(name, functionNames, RECONCILE_INTERVALS[reconcileEvery].minutes),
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
