import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { gzipSync } from 'node:zlib';
import { http } from '@google-cloud/functions-framework';
import { getTestServer } from '@google-cloud/functions-framework/testing';
import { expect, onTestFinished, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import { Outage } from '../../shared/errors.js';
import { gate, gateFrameworkServer } from '../../shared/push/gate.js';
import { handlePush, Pipelines } from '../../shared/push/handlers.js';
import { envelope } from '../support/serve.js';

const MIB = 2 ** 20;
const MAX_WAIT_MS = 123_456;

let reachedFramework = 0;

/** The waits at the gate, which a test ends by calling them. */
const waits = [];
let onWait = () => {};
const runtime = {
  ...realRuntime,
  log: () => {},
  after(ms, action) {
    if (ms !== MAX_WAIT_MS) return realRuntime.after(ms, action);
    waits.push(action);
    onWait();
    return () => {};
  },
};

/** The push handler on the framework's own server. A `direct` gate answers ordinary pushes itself. */
async function listen(accept, way = 'direct') {
  const pipelines = new Pipelines([parseStream('e', {})], async () => ({ accept }), runtime);
  http('gated', (incoming, response) => {
    reachedFramework++;
    return handlePush(pipelines, incoming, response);
  });
  const server = getTestServer('gated');
  if (way !== 'found') gate(server, runtime, MAX_WAIT_MS, way === 'direct' ? pipelines : undefined);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => {
    agent.destroy();
    server.close();
  });
  return async (body, headers = {}) => {
    const allHeaders = { 'content-type': 'application/json', ...headers };
    const url = `http://127.0.0.1:${server.address().port}/streams/e`;
    const outgoing = request(url, { method: 'POST', headers: allHeaders, agent }).end(body);
    // A refusal comes before the body has been sent, and the server must not be closed in the middle of that.
    const [[response]] = await Promise.all([once(outgoing, 'response'), once(outgoing, 'finish')]);
    return response.resume().statusCode;
  };
}

const bodyOf = (data) => JSON.stringify(envelope(data));
const CHUNKED = { 'transfer-encoding': 'chunked' };
const GZIP = { 'content-encoding': 'gzip' };

test('a large body waits unread while another is held, is turned away in the end, and holds up no small one', async () => {
  const large = bodyOf(Buffer.alloc(13 * MIB));
  const sizes = [];
  let letGo;
  let noteHeld;
  const held = new Promise((resolve) => (noteHeld = resolve));
  const post = await listen(async ({ data }) => {
    if (sizes.push(data.length) > 1) return;
    noteHeld();
    await new Promise((resolve) => (letGo = resolve));
  });
  const postAndQueue = async () => {
    const status = post(large);
    await new Promise((resolve) => (onWait = resolve));
    return { status };
  };

  const first = post(large);
  await held;
  const second = await postAndQueue();
  const third = await postAndQueue();
  expect(await post(bodyOf('small'))).toBe(204);
  waits[0]();
  expect(await second.status).toBe(503);
  expect(sizes).toEqual([13 * MIB, 5]);
  letGo();
  expect([await first, await third.status, sizes.length]).toEqual([204, 204, 3]);
});

test.each([10, MIB])('a chunked or compressed body of %d bytes arrives whole', async (size) => {
  const data = Buffer.alloc(size, 'é');
  const received = [];
  const post = await listen(async (message) => void received.push(message.data.equals(data)));
  expect([await post(bodyOf(data), CHUNKED), await post(gzipSync(bodyOf(data)), GZIP)]).toEqual([204, 204]);
  expect(received).toEqual([true, true]);
});

test('a body past the limit gets 413 however it is sent, a broken one 400, and neither keeps its memory', async () => {
  const post = await listen(async () => {});
  const huge = Buffer.alloc(32 * MIB + 1, ' ');
  expect([await post(huge), await post(huge, CHUNKED), await post(gzipSync(huge), GZIP)]).toEqual([413, 413, 413]);
  expect([await post('{', CHUNKED), await post('not gzip', GZIP)]).toEqual([400, 400]);
  expect(await post(bodyOf(Buffer.alloc(MIB)), CHUNKED)).toBe(204);
});

test.each([
  ['direct', 0],
  ['framework', 4],
])('the answers are the same by the %s way', async (way, frameworkCalls) => {
  const accept = async ({ data }) => {
    if (`${data}` === 'fails') throw new Outage('down');
  };
  const post = await listen(accept, way);
  reachedFramework = 0;
  const statuses = [];
  for (const body of [bodyOf('{}'), `\uFEFF${bodyOf('{}')}`, bodyOf('fails'), '{}', '{'])
    statuses.push(await post(body));
  expect([statuses, reachedFramework]).toEqual([[204, 204, 503, 400, 400], frameworkCalls]);
});

// Last, since it gates every server of this process from here on.
test("the framework's own server is gated from its first push", async () => {
  gateFrameworkServer(runtime, MAX_WAIT_MS);
  const post = await listen(async () => {}, 'found');
  expect(await post(gzipSync(Buffer.alloc(32 * MIB + 1, ' ')), GZIP)).toBe(413);
});
