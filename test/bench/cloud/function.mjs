// One contender, on a claim store's emulator and the stand-in sink. All sit behind the same push handler.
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

const { CONTENDER, SINK_MS } = process.env;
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
// The peers do without the gate that bounds firstseen's memory, which favours them.
if (CLAIM_STORES[CONTENDER]) gateFrameworkServer(realRuntime, GATE_WAIT_MS);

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

http('dedupe', async (request, response) => {
  const control = CONTROLS[request.path];
  if (control) response.json(await control(request.body));
  else await handlePush(pipelines, request, response);
});
