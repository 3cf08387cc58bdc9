// One contender, on a claim store's emulator and the stand-in sink. All sit behind firstseen's gate and push handler.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { http } from '@google-cloud/functions-framework';
import { deployment, rules } from '../../../dist/functions/setup.js';
import { openPipeline } from '../../../dist/shared/dedupe/pipeline.js';
import { realRuntime } from '../../../dist/shared/dedupe/runtime.js';
import { googleBackend } from '../../../dist/shared/google/backend.js';
import { Clients } from '../../../dist/shared/google/clients.js';
import { messageIn } from '../../../dist/shared/push/envelope.js';
import { gateFrameworkServer } from '../../../dist/shared/push/gate.js';
import { handlePush, Pipelines } from '../../../dist/shared/push/handlers.js';
import { CLAIM_STORES, openPeer } from '../peers/open.mjs';
import { countBigtable, countFirestore, noCounts } from './counts.mjs';
import { drive } from './load.mjs';

const { CONTENDER, SINK_MS, CONTROL_PORT } = process.env;
const GATE_WAIT_MS = 25_000;
const [stream] = rules.streams;

const counts = noCounts();
const payloads = [];
let cpuSoFar = process.cpuUsage();

async function appendToLedger() {
  await sleep(Number(SINK_MS));
  return [];
}

async function append(rows) {
  await sleep(Number(SINK_MS));
  for (const row of rows) payloads.push(row._payload);
  return [];
}

async function open() {
  const clients = new Clients(deployment);
  const claimStore = CLAIM_STORES[CONTENDER];
  if (claimStore === 'bigtable') countBigtable(await clients.bigtable(), counts);
  else countFirestore(await clients.firestore(), counts);
  if (!claimStore) return openPeer(CONTENDER, { clients, append, counts });

  const backend = googleBackend(deployment, clients);
  const openWithSink = async (adopted) => {
    const stores = await backend.open(adopted);
    return { ...stores, table: { ...stores.table, append }, ledger: { append: appendToLedger } };
  };
  return openPipeline(stream, { ...backend, open: openWithSink });
}

const pipelines = new Pipelines(rules.streams, open, realRuntime);
gateFrameworkServer(realRuntime, GATE_WAIT_MS, pipelines);
http('dedupe', (request, response) => handlePush(pipelines, request, response));

const deliver = (message) =>
  pipelines.accept(stream, message).then(
    () => true,
    () => false,
  );

const CONTROLS = {
  /** Runs a load from inside this process, with no HTTP. */
  '/drive': ({ envelopes, inFlight }) => drive(envelopes.map(messageIn), inFlight, deliver),
  /** What was stored, counted and spent since the last call. */
  '/take'() {
    const { user, system } = process.cpuUsage(cpuSoFar);
    const taken = { ...counts, cpuMicros: user + system, payloads: payloads.splice(0) };
    Object.assign(counts, noCounts());
    cpuSoFar = process.cpuUsage();
    return taken;
  },
};

// A server of their own, since one request through the framework would switch on its hooks for every later promise.
const controls = createServer(async (request, response) => {
  response.end(JSON.stringify(await CONTROLS[request.url](await json(request))));
});
await once(controls.listen(CONTROL_PORT), 'listening');
