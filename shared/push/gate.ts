// Admits requests by the size of their bodies. The Functions Framework reads a whole body before any handler runs,
// so the gate stands between the HTTP server and the framework. A request that waits leaves its body in the socket.
import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, RequestListener, Server, ServerResponse } from 'node:http';
import { MemoryBudget } from '../dedupe/memory-budget.js';
import type { Runtime } from '../dedupe/runtime.js';
import { Outage } from '../errors.js';
import { BodyError, bodyTooLarge, declaredSize, MAX_BODY_BYTES, readUnsized, SMALL_BODY_BYTES } from './body.js';
import { answerDirectly, pushedStream } from './direct.js';
import { notStored, send, type Pipelines } from './handlers.js';

/** Reading and parsing a body takes about five times its size. */
const LIMITS = { smallBytes: SMALL_BODY_BYTES, totalSmallBytes: 16 * 2 ** 20, totalLargeBytes: 32 * 2 ** 20 };

/** A sender that stalls in the middle of a large body would otherwise keep the others waiting. */
const READ_TIMEOUT_MS = 30_000;

/** A request that finds no room within `maxWaitMs` gets 503. Given `pipelines`, it answers pushes itself. */
export function gate(server: Server, runtime: Runtime, maxWaitMs: number, pipelines?: Pipelines): void {
  const memory = new MemoryBudget(LIMITS, runtime);
  const listeners = server.listeners('request') as RequestListener[];

  async function reserve(bytes: number, request: IncomingMessage, response: ServerResponse): Promise<void> {
    const release = memory.tryReserve(bytes) ?? (await memory.reserve(bytes, maxWaitMs));
    if (request.socket.destroyed) {
      release();
      throw new Outage('the sender hung up');
    }
    response.once('close', release);
    if (bytes <= SMALL_BODY_BYTES) return;
    const cancel = runtime.after(READ_TIMEOUT_MS, () => request.complete || request.destroy());
    response.once('close', cancel);
  }

  async function admit(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const size = declaredSize(request);
    if (size === undefined) await readUnsized(request, (bytes) => reserve(bytes, request, response));
    else if (size > MAX_BODY_BYTES) throw bodyTooLarge();
    else await reserve(size, request, response);
  }

  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    await admit(request, response);
    const stream = pipelines && pushedStream(pipelines, request);
    if (stream) return answerDirectly(pipelines, stream, request, response);
    for (const listener of listeners) listener.call(server, request, response);
  }

  server.removeAllListeners('request');
  server.on('request', (request, response) => {
    handle(request, response).catch((error: unknown) => refuse(request, response, error));
  });
}

function refuse(request: IncomingMessage, response: ServerResponse, error: unknown): void {
  // The rest of the body is thrown away, since a sender that is cut off would not see the answer.
  request.unpipe().resume();
  send(response, error instanceof BodyError ? { status: error.status, text: error.message } : notStored(error));
}

/**
 * For a deployed function, whose server the framework makes and keeps to itself. Node names the server as each
 * request starts, just before it calls the server's listeners, so even the first push passes the gate.
 */
export function gateFrameworkServer(runtime: Runtime, maxWaitMs: number, pipelines?: Pipelines): void {
  const gated = new WeakSet<Server>();
  subscribe('http.server.request.start', (event) => {
    const { server, request } = event as { server: Server; request: IncomingMessage };
    if (gated.has(server) || !request.url?.startsWith('/streams/')) return;
    gated.add(server);
    gate(server, runtime, maxWaitMs, pipelines);
  });
}
