// Counts what an hour of old events does to the production pipeline, as it drains beside as many fresh ones.
import assert from 'node:assert/strict';
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { audit, paymentsFrom } from '../cloud/traffic.mjs';
import { START_MS } from './assumptions.mjs';
import { CloudRun, instancesFor } from './cloud-run.mjs';
import { tablesAfter } from './query-bytes.mjs';
import { replayBytes } from './replay.mjs';
import { Services } from './services.mjs';

const BACKLOG_SECONDS = 3600;

/** The tables reach further back than the backlog, so that each day that a lookup reads is full. */
const tablesAround = (steady, ageMs) => tablesAfter(steady, START_MS - ageMs - 3 * DAY_MS, START_MS);

/**
 * The hour's counts. The first `events` are counted as they are, since the lookup budget runs out among them. As many
 * again stand for the rest of the hour, and are multiplied up with any lookups that they make.
 */
export async function countBacklog(steady, { ageMs, events, lookupBudgetGib }) {
  const { load } = steady;
  const services = new Services(tablesAround(steady, ageMs), lookupBudgetGib);
  const cloudRun = new CloudRun(services, instancesFor(load));
  const drain = async (seed) => {
    await cloudRun.deliver([{ records: paymentsFrom(seed, events, START_MS - ageMs), load }]);
    return services.takeCounts();
  };
  const first = await drain('first');
  const later = await drain('later');
  assert.equal(services.rows.length + services.entries.length, 2 * events);
  const counts = first.include(later, (load.rate * BACKLOG_SECONDS - events) / events);

  const entry = services.entries.findLast(({ _reason }) => _reason === 'late');
  if (entry) counts.add('replayBytes', replayBytes({ count: counts.of('entries'), entry }, services.tables));
  return counts;
}

/** How many milliseconds each fresh message takes while the backlog starts to drain, which is when it looks keys up. */
export async function freshWaitsBeside(steady, { ageMs, events, lookupBudgetGib }) {
  const { load } = steady;
  const services = new Services(tablesAround(steady, ageMs), lookupBudgetGib);
  const cloudRun = new CloudRun(services, instancesFor({ ...load, rate: 2 * load.rate }));
  const fresh = paymentsFrom('fresh', events, START_MS);
  const old = paymentsFrom('old', events, START_MS - ageMs);
  const [waitsMs] = await cloudRun.deliver([
    { records: fresh, load },
    { records: old, load },
  ]);

  const isFresh = new Set(fresh);
  const payloads = services.rows.map((row) => row._payload).filter((payload) => isFresh.has(payload));
  assert.deepEqual(audit(fresh, payloads), { events: isFresh.size, lost: 0, doubled: 0 });
  return { waitsMs, instances: cloudRun.steady.length + cloudRun.extra.length };
}
