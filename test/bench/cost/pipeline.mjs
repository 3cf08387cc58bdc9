// Counts what the production pipeline does under steady traffic.
import assert from 'node:assert/strict';
import { audit, paymentsFrom } from '../cloud/traffic.mjs';
import { LATE, START_MS } from './assumptions.mjs';
import { CloudRun, instancesFor } from './cloud-run.mjs';
import { Services } from './services.mjs';

/** How often an instance checks which store is on record. That code runs on the real clock, so it is added here. */
const STORE_CHECK_SECONDS = 600;

function recordsOf(events) {
  const late = paymentsFrom('late', Math.round(events * LATE.share), START_MS - LATE.ageMs);
  const records = paymentsFrom('cost', events - late.length, START_MS);
  late.forEach((record, index) => records.splice(index / LATE.share, 0, record));
  return records;
}

/** `load` has the events a second as `rate`, those in each message as `perMessage`, and how many to send. */
export async function countPipeline(load) {
  const { events } = load;
  const services = new Services();
  const instances = instancesFor(load);
  const records = recordsOf(events);
  const [waitsMs] = await new CloudRun(services, instances).deliver([{ records, load }]);

  const { rows, entries, counts } = services;
  const payloads = rows.map((row) => row._payload);
  assert.deepEqual(audit(records, payloads), { events: events - entries.length, lost: 0, doubled: 0 });
  counts.add('instanceSeconds', (instances * events) / load.rate);
  counts.add('settingReads', counts.of('instanceSeconds') / STORE_CHECK_SECONDS);
  return {
    load,
    instances,
    waitsMs,
    perEvent: counts.times(1 / events),
    samples: { row: rows.at(-1), entry: entries.at(-1) },
  };
}
