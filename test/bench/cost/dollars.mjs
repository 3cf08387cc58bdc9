// Turns counted operations into dollars, for a claim store and a way of billing Cloud Run.
import { manifestOf } from '../../../dist/cli/deployment/manifest.js';
import { BIGTABLE_NODE, LOG_ENTRY_BYTES, manifest, rules } from './assumptions.mjs';
import { sum } from './counts.mjs';
import { PRICE } from './prices.mjs';

export const SETUPS = {
  default: { name: 'The default', claims: 'firestore', billing: 'request' },
  firestore: { name: 'Firestore, instance billing', claims: 'firestore', billing: 'instance' },
  enterpriseByRequest: { name: 'Enterprise', claims: 'firestore-enterprise', billing: 'request' },
  enterprise: { name: 'Enterprise, instance billing', claims: 'firestore-enterprise', billing: 'instance' },
  bigtableByRequest: { name: 'Bigtable', claims: 'bigtable', billing: 'request' },
  bigtable: { name: 'Bigtable, instance billing', claims: 'bigtable', billing: 'instance' },
};

export const [cluster] = Object.values(manifestOf(rules, 'firstseen', '1h', { claims: 'bigtable' }).bigtableInstances);

const NODE_OPERATIONS_PER_SECOND = (BIGTABLE_NODE.operationsPerSecond * cluster.cpuTarget) / 100;

/** The nodes that the autoscaler would want for CPU and for storage, and the whole number that it would run. */
export function bigtableNodes({ load, perEvent }) {
  const operations = sum(['writes', 'refusedWrites', 'reads'].map((name) => perEvent.of(name))) * load.rate;
  const forCpu = operations / NODE_OPERATIONS_PER_SECOND;
  const forStorage = (perEvent.of('bigtableByteDays') * load.rate * 86_400) / BIGTABLE_NODE.bytes;
  return { forCpu, forStorage, count: Math.ceil(Math.max(forCpu, forStorage)) };
}

/** A refused write is priced as a write, since Google does not say that it is free. Each write is deleted in the end. */
function firestoreDollars(counts, claims) {
  const isStandard = claims === 'firestore';
  const price = isStandard ? PRICE.firestore : PRICE.enterprise;
  const writes = counts.of(isStandard ? 'writes' : 'writeUnits');
  const reads = counts.of(isStandard ? 'reads' : 'readUnits');
  return {
    operations: (writes + counts.of('refusedWrites')) * price.write + reads * price.read + writes * price.delete,
    storage: counts.of('firestoreByteDays') * price.byteDay,
  };
}

function bigtableDollars(counts, nodeSeconds) {
  return {
    operations: nodeSeconds * PRICE.bigtable.nodeSecond,
    storage: counts.of('bigtableByteDays') * PRICE.bigtable.byteDay,
  };
}

function settingsDollars(counts) {
  return counts.of('settingReads') * PRICE.firestore.read + counts.of('settingWrites') * PRICE.firestore.write;
}

function secondOf({ cpu, memory }, billing) {
  const price = PRICE.cloudRun[billing];
  return Number(cpu) * price.cpuSecond + Number.parseInt(memory) * price.gibSecond;
}

export const logDollars = (entries) => entries * LOG_ENTRY_BYTES * PRICE.loggedByte;

/** The dedupe function's `counts`, by line. `nodeSeconds` is needed only for Bigtable. */
export function pipelineDollars(counts, { claims, billing }, nodeSeconds) {
  const store = claims === 'bigtable' ? bigtableDollars(counts, nodeSeconds) : firestoreDollars(counts, claims);
  const seconds = counts.of(billing === 'request' ? 'busySeconds' : 'instanceSeconds');
  return {
    'Claim store: operations or nodes': store.operations + settingsDollars(counts),
    'Claim store: storage': store.storage,
    'Cloud Run requests': counts.of('requests') * PRICE.cloudRun[billing].request,
    'Cloud Run time': seconds * secondOf(manifest.functions.dedupe, billing),
    'Pub/Sub delivery': counts.of('deliveredBytes') * PRICE.deliveredByte,
    'BigQuery appends, a month stored':
      counts.of('appendedBytes') * PRICE.appendedByte + counts.of('tableBytes') * PRICE.tableByteMonth,
    Lookups: counts.of('lookupBytes') * PRICE.queriedByte,
    'Stored logs': logDollars(counts.of('storedLogs')),
  };
}

/** The reconcile function's `counts`, by line. On Bigtable its reads pay for the share of a node that they use. */
export function reconciliationDollars(counts, { claims }) {
  const nodeSeconds = counts.of('reads') / NODE_OPERATIONS_PER_SECOND;
  const store = claims === 'bigtable' ? bigtableDollars(counts, nodeSeconds) : firestoreDollars(counts, claims);
  return {
    'Reconciliation: receipts': store.operations + settingsDollars(counts),
    'Reconciliation: queries': counts.of('queryBytes') * PRICE.queriedByte,
    'Reconciliation: DML': counts.of('dmlBytes') * PRICE.queriedByte,
    'Reconciliation: time and logs':
      counts.of('reconcileSeconds') * secondOf(manifest.functions.reconcile, 'request') +
      logDollars(counts.of('storedLogs')),
  };
}

export const totalOf = (lines) => sum(Object.values(lines));

/** For a million events of steady traffic. */
export function dollarsPerMillion({ steady, checks }, setup) {
  const nodeSeconds = (bigtableNodes(steady).count * 1e6) / steady.load.rate;
  const pipeline = pipelineDollars(steady.perEvent.times(1e6), setup, nodeSeconds);
  const reconciliation = reconciliationDollars(checks.perEvent.times(1e6), setup);
  const lines = { ...pipeline, ...reconciliation };
  return { lines, reconciliation: totalOf(reconciliation), total: totalOf(lines) };
}
