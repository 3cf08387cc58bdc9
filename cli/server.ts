import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { http } from '@google-cloud/functions-framework';
// The framework's only way to its server that lets us choose the address: its own command listens on all of them.
import { getTestServer } from '@google-cloud/functions-framework/testing';
import type { Rules, Stream } from '../shared/config/rules.js';
import { recordMemory } from '../shared/dedupe/intake.js';
import { openPipeline, type Pipeline } from '../shared/dedupe/pipeline.js';
import { realRuntime } from '../shared/dedupe/runtime.js';
import { accessThrough } from '../shared/embedded/access.js';
import { EmbeddedBackend } from '../shared/embedded/backend.js';
import { operationsOn } from '../shared/embedded/operations.js';
import { reconcileState } from '../shared/embedded/reconcile-state.js';
import { shareOperations } from '../shared/embedded/socket.js';
import { codeOf, UsageError } from '../shared/errors.js';
import { gate } from '../shared/push/gate.js';
import { handlePush, Pipelines } from '../shared/push/handlers.js';
import { reconcileHandler } from '../shared/reconcile/handler.js';
import { fetchSchema } from './schemas.js';

export interface LocalServer {
  url: string;
  /** Answers the requests under way first. */
  stop(): Promise<void>;
}

const HOST = '127.0.0.1';

/** A local sender may not retry, so a request waits nearly as long as Node lets it go unread. */
const MAX_GATE_WAIT_MS = 240_000;

export async function startServer(rules: Rules, dir: string, port: number): Promise<LocalServer> {
  const backend = await EmbeddedBackend.create(dir, fetchSchema);
  try {
    return await listen(rules, backend, port);
  } catch (error) {
    await backend.close();
    throw codeOf(error) === 'EADDRINUSE' ? new UsageError(`port ${port} is in use; choose another with --port`) : error;
  }
}

async function listen(rules: Rules, backend: EmbeddedBackend, port: number): Promise<LocalServer> {
  const options = { memory: recordMemory(realRuntime) };
  const opened = await backend.database.main.transaction(async () => {
    const pipelines = new Map<string, Pipeline>();
    for (const stream of rules.streams) pipelines.set(stream.name, await openPipeline(stream, backend, options));
    await backend.createJoins(rules.joins);
    return pipelines;
  });
  // The state may also hold streams that these rules lack, which `replay` can reach.
  const open = async (stream: Stream) => opened.get(stream.name) ?? openPipeline(stream, backend, options);
  const pipelines = new Pipelines(rules.streams, open, realRuntime);
  const operations = operationsOn(backend, pipelines);
  const handleReconcile = reconcileHandler((options) => reconcileState(accessThrough(operations), options));

  http('serve', async (request, response) => {
    // A web page can reach 127.0.0.1 through its visitor's browser, which then sends this header.
    if (request.get('origin') !== undefined) {
      response.status(403).type('text/plain').send('Web pages may not call this server.\n');
      return;
    }
    if (/^\/reconcile\/?$/.test(request.path)) await handleReconcile(request, response);
    else await handlePush(pipelines, request, response);
  });
  const server = getTestServer('serve');
  gate(server, realRuntime, MAX_GATE_WAIT_MS, pipelines);
  await once(server.listen(port, HOST), 'listening');
  const stopSharing = await shareOperations(backend.database.dir, operations);
  return {
    url: `http://${HOST}:${(server.address() as AddressInfo).port}`,
    async stop() {
      // A busy client would otherwise keep its connection alive for ever.
      server.prependListener('request', (_request, response) => response.setHeader('connection', 'close'));
      await once(server.close(), 'close');
      stopSharing();
      await backend.close();
    },
  };
}
