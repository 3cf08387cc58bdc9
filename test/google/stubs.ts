// Loopback servers that speak the services' protocols to the real clients, and fail as the services are known to.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { onTestFinished } from 'vitest';
import { Clients } from '../../shared/google/clients.js';
import { HOST, listen } from '../emulators/processes.mjs';
import { emulatorEnv } from '../emulators/start.mjs';

export const DEPLOYMENT = { project: 'test-project', name: 'my-pipe' };

/** Long enough never to run out on a loaded machine. */
export const AMPLE_MS = 60_000;

const CONNECT = {
  bigQueryWrite: (clients) => clients.bigQueryWrite('any'),
  bigtable: (clients) => clients.bigtable(),
  firestore: (clients) => clients.firestore(),
  pubSub: (clients) => clients.publisher(),
  schemas: (clients) => clients.schemas(),
  subscriber: (clients) => clients.subscriber(),
};

/** Every service's variable names the one port, so that no client can reach anything else. */
export const envAt = (port) =>
  emulatorEnv({ firestore: port, bigtable: port, pubSub: port, bigQuery: port, bigQueryWrite: port });

export function clientsAt(port) {
  const clients = new Clients(DEPLOYMENT, envAt(port));
  onTestFinished(() => clients.close());
  return clients;
}

/** Serves `methods` by the service definition that its real client has. */
export async function grpcStub(service, methods, wantedPort = 0, credentials = ServerCredentials.createInsecure()) {
  const server = new Server({ 'grpc.max_receive_message_length': -1 });
  onTestFinished(() => server.forceShutdown());
  const port = await new Promise((resolve, reject) => {
    const done = (error, bound) => (error ? reject(error) : resolve(bound));
    server.bindAsync(`${HOST}:${wantedPort}`, credentials, done);
  });
  const stub = await CONNECT[service](clientsAt(port));
  server.addService(stub.constructor.service, methods);
  return { server, port, clients: clientsAt(port) };
}

/** `answer(request, response)` gives the body of the reply, or nothing where it deals with `response` itself. */
export async function restStub(answer) {
  const requests = [];
  const server = createServer(async (incoming, response) => {
    const { pathname, searchParams } = new URL(incoming.url, `http://${HOST}`);
    const body = incoming.method === 'POST' ? await json(incoming) : undefined;
    const request = { path: pathname, query: Object.fromEntries(searchParams), body, number: requests.length };
    requests.push(request);
    const reply = answer(request, response);
    if (reply) response.setHeader('content-type', 'application/json').end(JSON.stringify(reply));
  });
  onTestFinished(() => server.close().closeAllConnections());
  return { requests, clients: clientsAt(await listen(server)) };
}

/** What a promise rejects with. */
export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('it did not fail')),
    (error) => error,
  );
