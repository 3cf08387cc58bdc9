// One contender, on the Firestore emulator and the stand-in sink. All three sit behind the same push handler.
import { setTimeout as sleep } from 'node:timers/promises';
import { http } from '@google-cloud/functions-framework';
import { deployment, rules } from '../../../dist/functions/setup.js';
import { openPipeline } from '../../../dist/shared/dedupe/pipeline.js';
import { realRuntime } from '../../../dist/shared/dedupe/runtime.js';
import { googleBackend } from '../../../dist/shared/google/backend.js';
import { Clients } from '../../../dist/shared/google/clients.js';
import { messageIn } from '../../../dist/shared/push/envelope.js';
import { handlePush, Pipelines } from '../../../dist/shared/push/handlers.js';
import { openPeer } from '../peers/open.mjs';
import { drive } from './load.mjs';

const { CONTENDER, SINK_MS } = process.env;
const [stream] = rules.streams;

/** Firestore documents. `refused` are the writes whose condition failed, and are not among `writes`. */
const counts = { writes: 0, refused: 0, reads: 0 };
const payloads = [];

const slowly = (store) => async (rows) => {
  await sleep(Number(SINK_MS));
  rows.forEach(store);
  return [];
};
const append = slowly((row) => payloads.push(row._payload));

/** Counts at the gRPC stub, below all of firstseen's code. */
function countCalls(stub) {
  const { batchWrite, batchGetDocuments } = stub;
  stub.batchWrite = (request, metadata, options, done) =>
    batchWrite.call(stub, request, metadata, options, (error, reply) => {
      for (const { code } of reply?.status ?? []) counts[code === 0 ? 'writes' : 'refused']++;
      done(error, reply);
    });
  stub.batchGetDocuments = (request, ...rest) => {
    counts.reads += request.documents.length;
    return batchGetDocuments.call(stub, request, ...rest);
  };
}

async function openFirstseen() {
  const clients = new Clients(deployment);
  countCalls(await clients.firestore());
  const backend = googleBackend(deployment, clients);
  const open = async () => {
    const stores = await backend.open(stream);
    return { ...stores, table: { ...stores.table, append }, ledger: { append: slowly(() => undefined) } };
  };
  return openPipeline(stream, { ...backend, open });
}

const open = () => (CONTENDER === 'firstseen' ? openFirstseen() : openPeer(CONTENDER, { deployment, append, counts }));
const pipelines = new Pipelines(rules.streams, open, realRuntime);

const deliver = (message) =>
  pipelines.accept(stream, message).then(
    () => true,
    () => false,
  );

const CONTROLS = {
  /** Runs a load from inside this process, with no HTTP. */
  '/drive': ({ envelopes, inFlight }) => drive(envelopes.map(messageIn), inFlight, deliver),
  /** What was stored and counted since the last call. */
  '/take'() {
    const taken = { ...counts, payloads: payloads.splice(0) };
    Object.assign(counts, { writes: 0, refused: 0, reads: 0 });
    return taken;
  },
};

http('dedupe', async (request, response) => {
  const control = CONTROLS[request.path];
  if (control) response.json(await control(request.body));
  else await handlePush(pipelines, request, response);
});
