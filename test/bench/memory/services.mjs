// Stands in for Firestore, BigQuery's appends and Pub/Sub behind Google's real clients. It takes every write, keeps
// nothing, and counts the rows, so that it can keep up with more than the emulators could.
import { setTimeout as sleep } from 'node:timers/promises';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { Clients } from '../../../dist/shared/google/clients.js';
import { HOST } from '../../emulators/processes.mjs';
import { emulatorEnv } from '../../emulators/start.mjs';

const APPEND_MS = 20;

export async function startServices(deployment) {
  const server = new Server({ 'grpc.max_receive_message_length': -1 });
  const port = await new Promise((resolve, reject) => {
    const done = (error, bound) => (error ? reject(error) : resolve(bound));
    server.bindAsync(`${HOST}:0`, ServerCredentials.createInsecure(), done);
  });
  const env = emulatorEnv({ firestore: port, bigtable: port, pubSub: port, bigQuery: port, bigQueryWrite: port });
  let rows = 0;

  const clients = new Clients(deployment, env);
  const serve = async (stub, methods) => server.addService((await stub).constructor.service, methods);
  await serve(clients.firestore(), {
    batchWrite({ request: { writes } }, reply) {
      const updateTime = { seconds: 1, nanos: 0 };
      reply(null, { status: writes.map(() => ({ code: 0 })), writeResults: writes.map(() => ({ updateTime })) });
    },
    batchGetDocuments(call) {
      for (const missing of call.request.documents) call.write({ missing });
      call.end();
    },
    runQuery: (call) => call.end(),
  });
  await serve(clients.publisher(), {
    publish: ({ request }, reply) => reply(null, { messageIds: request.messages.map(() => '1') }),
  });
  await serve(clients.bigQueryWrite('any'), {
    appendRows(call) {
      call.on('data', async ({ protoRows }) => {
        rows += protoRows.rows.serializedRows.length;
        await sleep(APPEND_MS);
        call.write({ appendResult: {} });
      });
    },
  });
  clients.close();
  return { env, rows: () => rows, stop: () => server.forceShutdown() };
}
