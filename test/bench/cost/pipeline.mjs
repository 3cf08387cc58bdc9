// Counts what the production pipeline and its Firestore claim store do under steady traffic, on the simulated clock.
import assert from 'node:assert/strict';
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { openPipeline } from '../../../dist/shared/dedupe/pipeline.js';
import { googleBackend } from '../../../dist/shared/google/backend.js';
import { FirestoreClaims } from '../../../dist/shared/google/firestore/claims.js';
import { Clients } from '../../../dist/shared/google/clients.js';
import { ABSENT, Firestore } from '../../../dist/shared/google/firestore/firestore.js';
import { RowEncoder } from '../../../dist/shared/google/bigquery/row-encoder.js';
import { microsOf } from '../../../dist/shared/records/time.js';
import { standingOfRow } from '../../../dist/shared/tables/rows.js';
import { ledgerSchema, tableSchema } from '../../../dist/shared/tables/schema.js';
import { chanceFrom } from '../../simulation/chance.mjs';
import { Clock } from '../../simulation/clock.mjs';
import { audit, paymentsFrom } from '../cloud/traffic.mjs';

/** Assumed, as no emulator shows them. They set the size of a batch, and for how long an instance is billed. */
const LATENCY_MS = { write: 30, read: 10, append: 50, lookup: 1000 };
/** Assumed: what one instance takes in a second before Cloud Run starts another. */
const INSTANCE_LOAD = { messages: 500, events: 5000 };
/** Events that are older than the window, and so need a lookup. */
const LATE_SHARE = 1 / 10_000;

const BILLING_STEP_MS = 100;
const DOCUMENT_OVERHEAD_BYTES = 32;
const DEPLOYMENT = { project: 'example-project', name: 'firstseen' };
/** Noon, when a lookback of whole days has its mean length. */
export const START_MS = Date.parse('2026-01-15T12:00:00Z');

/** The services, as far as they bill. */
class Meter {
  clock = new Clock(START_MS);
  documents = new Map();
  rows = [];
  entries = [];
  counts = {};

  add(name, amount = 1) {
    this.counts[name] = (this.counts[name] ?? 0) + amount;
  }

  call(kind, effect) {
    return new Promise((resolve) => this.clock.after(LATENCY_MS[kind], () => resolve(effect())));
  }

  firestore() {
    const read = (paths) => {
      this.add('reads', paths.length);
      return paths.flatMap((path) => this.documents.get(path) ?? []);
    };
    return Object.assign(new Firestore(new Clients(DEPLOYMENT, {})), {
      write: (writes) => this.call('write', () => writes.map((write) => this.#write(write))),
      get: async (paths) => (paths.length === 0 ? [] : this.call('read', () => read(paths))),
    });
  }

  #write({ path, fields, expects }) {
    if (expects !== undefined && expects !== (this.documents.get(path)?.version ?? ABSENT)) {
      this.add('refused');
      return { lost: true, status: {} };
    }
    this.add('writes');
    if (fields.keys) this.add('receipts');
    const sizeOf = ([name, { stringValue, bytesValue }]) => name.length + ((stringValue ?? bytesValue)?.length ?? 8);
    const bytes = Object.entries(fields).reduce((sum, field) => sum + sizeOf(field), path.length);
    const days = (fields.expireAt.timestampValue.seconds * 1000 - this.clock.nowMs) / DAY_MS;
    // TTL takes up to another day.
    this.add('documentByteDays', (bytes + DOCUMENT_OVERHEAD_BYTES) * (days + 1));
    const version = String(this.counts.writes);
    this.documents.set(path, { id: path.split('/').at(-1), fields, version });
    return { version };
  }

  appender(schema, stored) {
    const encoder = new RowEncoder(schema);
    const store = (row) => this.add('appendedBytes', encoder.encode(row).length) ?? stored.push(row);
    return { append: (rows) => this.call('append', () => rows.forEach(store) ?? []) };
  }

  lookUp(keys) {
    this.add('lookups');
    const found = () => this.rows.filter((row) => keys.includes(row._key));
    return this.call('lookup', () => new Map(found().map((row) => [row._key, standingOfRow(row)])));
  }
}

async function openInstance(meter, stream, chance) {
  const { clock } = meter;
  const runtime = {
    nowMs: () => clock.nowMs,
    // No request here runs out of time, and a timer for each would make the clock slow.
    after: (ms, action) => (ms > 60_000 ? () => undefined : clock.after(ms, action)),
    randomId: chance.id,
    log: () => undefined,
  };
  const stores = {
    claims: new FirestoreClaims(meter.firestore(), stream.name),
    table: {
      ...meter.appender(tableSchema(stream), meter.rows),
      lookUp: (keys) => meter.lookUp(keys),
      refuses: () => undefined,
    },
    ledger: meter.appender(ledgerSchema(stream), meter.entries),
  };
  const backend = {
    batchLimits: googleBackend(DEPLOYMENT).batchLimits,
    rules: { read: async () => undefined, write: async () => true },
    open: async () => stores,
  };
  const pipeline = await openPipeline(stream, backend, { runtime });

  // Cloud Run bills an instance while it has any request.
  let [inFlight, busySinceMs] = [0, 0];
  return async (message) => {
    if (inFlight++ === 0) busySinceMs = clock.nowMs;
    await pipeline.accept(message);
    if (--inFlight > 0) return;
    meter.add('instanceMs', Math.ceil((clock.nowMs - busySinceMs) / BILLING_STEP_MS) * BILLING_STEP_MS);
  };
}

function recordsOf(events) {
  const late = paymentsFrom('late', events * LATE_SHARE, START_MS - 2 * DAY_MS);
  const records = paymentsFrom('cost', events - late.length, START_MS);
  late.forEach((record, index) => records.splice(index / LATE_SHARE, 0, record));
  return records;
}

/** Messages arrive at random times and instances. Gives each count per event, and samples of what was stored. */
export async function countPipeline(stream, { rate, perMessage }, events = 30_000) {
  const [meter, chance, records] = [new Meter(), chanceFrom(rate), recordsOf(events)];
  const { clock } = meter;
  const instanceCount = Math.ceil(Math.max(rate / perMessage / INSTANCE_LOAD.messages, rate / INSTANCE_LOAD.events));
  const instances = await Promise.all(Array.from({ length: instanceCount }, () => openInstance(meter, stream, chance)));

  const accepting = [];
  const send = (from, atMs) => {
    if (from >= events) return;
    const data = Buffer.from(records.slice(from, from + perMessage).join('\n'));
    meter.add('requests');
    meter.add('deliveredBytes', Math.max(1000, data.length));
    const message = { id: String(1e15 + from), publishedAt: microsOf(clock.nowMs), data, attributes: {} };
    accepting.push(chance.oneOf(instances)(message));
    const nextMs = atMs - (Math.log(chance.between(1, 1e9) / 1e9) * 1000 * perMessage) / rate;
    clock.at(nextMs, () => send(from + perMessage, nextMs));
  };
  send(0, START_MS);
  await clock.run(undefined, Infinity);
  await Promise.all(accepting);

  const { rows, entries, counts } = meter;
  const payloads = rows.map((row) => row._payload);
  assert.deepEqual(audit(records, payloads), { events: events - entries.length, lost: 0, doubled: 0 });
  const totals = Object.entries({ ...counts, rows: rows.length, entries: entries.length });
  return {
    instanceCount,
    perEvent: Object.fromEntries(totals.map(([name, count]) => [name, count / events])),
    samples: { row: rows.at(-1), entry: entries.at(-1) },
  };
}
