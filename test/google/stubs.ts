// Loopback servers that speak the services' protocols to the real clients, and fail as the services are known to.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { v1 as bigQueryStorage } from '@google-cloud/bigquery-storage';
import firestore from '@google-cloud/firestore';
import { v1 as pubSub } from '@google-cloud/pubsub';
import { credentials, Server, ServerCredentials } from '@grpc/grpc-js';
import { PassThroughClient } from 'google-auth-library';
import { onTestFinished } from 'vitest';
import { Clients } from '../../shared/google/clients.js';
import { HOST, listen } from '../emulators/processes.mjs';
import { emulatorEnv } from '../emulators/start.mjs';

export const DEPLOYMENT = { project: 'test-project', name: 'my-pipe' };

/** Long enough never to run out on a loaded machine. */
export const AMPLE_MS = 60_000;

const GENERATED = {
  bigQueryWrite: bigQueryStorage.BigQueryWriteClient,
  firestore: firestore.v1.FirestoreClient,
  pubSub: pubSub.PublisherClient,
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
export async function grpcStub(service, methods, wantedPort = 0) {
  const server = new Server({ 'grpc.max_receive_message_length': -1 });
  onTestFinished(() => server.forceShutdown());
  const port = await new Promise((resolve, reject) => {
    const done = (error, bound) => (error ? reject(error) : resolve(bound));
    server.bindAsync(`${HOST}:${wantedPort}`, ServerCredentials.createInsecure(), done);
  });
  const endpoint = { servicePath: HOST, port, sslCreds: credentials.createInsecure() };
  const stub = await new GENERATED[service]({ ...endpoint, authClient: new PassThroughClient() }).initialize();
  stub.close();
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
