import { status } from '@grpc/grpc-js';
import { expect, onTestFinished, test } from 'vitest';
import { Outage } from '../../../shared/errors.js';
import { pubSubTopic } from '../../../shared/google/pubsub/topic.js';
import { startRelay } from '../../emulators/proxy.mjs';
import { AMPLE_MS, clientsAt, failureOf, grpcStub } from '../stubs.js';

const message = (bytes = 1, attributes = {}) => ({ data: Buffer.alloc(bytes), attributes });
const accept = ({ messages }, done) => done(null, { messageIds: messages.map((_, index) => String(index)) });

async function pubSub(answer = accept) {
  const requests = [];
  const publish = ({ request }, done) => {
    requests.push(request);
    answer(request, done);
  };
  return { requests, ...(await grpcStub('pubSub', { publish })) };
}

test('keeps each request within 1,000 messages and 10 MB', async () => {
  const { clients, requests } = await pubSub();
  const topic = pubSubTopic(clients, 'out', AMPLE_MS);
  await topic.publish(Array.from({ length: 1001 }, () => message()));
  await topic.publish([message(4e6), message(4e6), message(4e6), message(9.9e6)]);
  expect(requests.map(({ messages }) => messages.length)).toEqual([1000, 1, 2, 1, 1]);
  expect(requests[0].topic).toBe('projects/test-project/topics/out');
});

test("publishes to another project's topic, without the attributes that Pub/Sub reserves", async () => {
  const { clients, requests } = await pubSub();
  const topic = 'projects/other/topics/out';
  await pubSubTopic(clients, topic, AMPLE_MS).publish([message(1, { source: 'a', googclient_schemaencoding: 'JSON' })]);
  expect([requests[0].topic, requests[0].messages[0].attributes]).toEqual([topic, { source: 'a' }]);
});

test.each([
  ['a missing topic', (_, done) => done({ code: status.NOT_FOUND }), AMPLE_MS],
  ['a reply with too few ids', (_, done) => done(null, { messageIds: [] }), AMPLE_MS],
  ['no reply', () => undefined, 300],
])('%s is an outage that names the topic', async (_, answer, timeoutMs) => {
  const error = await failureOf(pubSubTopic((await pubSub(answer)).clients, 'out', timeoutMs).publish([message()]));
  expect(error).toBeInstanceOf(Outage);
  expect(error.message).toContain('topic out');
});

const SCHEMA_FAULT = 'Invalid data in message: Message failed schema validation.';
const numbered = (count) => Array.from({ length: count }, (_, index) => message(1, { index: String(index) }));

test('an offer names each message that the topic refuses, and publishes every other one once', async () => {
  const bad = [0, 500, 501, 1003];
  const published = [];
  const { clients, requests } = await pubSub((request, done) => {
    const indexes = request.messages.map(({ attributes }) => Number(attributes.index));
    if (indexes.some((index) => bad.includes(index)))
      return done({ code: status.INVALID_ARGUMENT, details: SCHEMA_FAULT });
    published.push(...indexes);
    return accept(request, done);
  });
  const topic = pubSubTopic(clients, 'out', AMPLE_MS);
  expect(await topic.offer(numbered(1005))).toEqual(bad.map((index) => ({ index, cause: SCHEMA_FAULT })));
  expect(published.sort((a, b) => a - b)).toEqual([...Array(1005).keys()].filter((index) => !bad.includes(index)));
  expect(requests.length).toBeLessThan(60);
  await expect(topic.publish(numbered(2))).rejects.toThrow(`INVALID_ARGUMENT: ${SCHEMA_FAULT}`);
});

test.each([
  ['INVALID_ARGUMENT', 'Invalid resource name given (name=projects/p/topics/a)'],
  ['FAILED_PRECONDITION', 'The key for this topic is disabled'],
  ['PERMISSION_DENIED', 'User not authorized to perform this action'],
])("%s for the topic's own fault refuses no message", async (name, details) => {
  const { clients } = await pubSub((_, done) => done({ code: status[name], details }));
  const error = await failureOf(pubSubTopic(clients, 'out', AMPLE_MS).offer(numbered(2)));
  expect(error).toBeInstanceOf(Outage);
  expect(error.message).toContain(`${name}: ${details}`);
});

test('publishing outlasts an outage of 400 ms', async () => {
  const { port, requests } = await pubSub();
  const relay = await startRelay(String(port));
  onTestFinished(relay.stop);
  const topic = pubSubTopic(clientsAt(relay.address.split(':')[1]), 'out', AMPLE_MS);
  await topic.publish([message()]);
  relay.cut();
  setTimeout(relay.restore, 400);
  await topic.publish([message()]);
  expect(requests).toHaveLength(2);
});
