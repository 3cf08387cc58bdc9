import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { Outage } from '../../../shared/errors.js';
import { pubSubTopic } from '../../../shared/google/pubsub/topic.js';
import { AMPLE_MS, failureOf, grpcStub } from '../stubs.js';

const message = (bytes = 1, attributes = {}) => ({ data: Buffer.alloc(bytes), attributes });
const accept = ({ messages }, done) => done(null, { messageIds: messages.map((_, index) => String(index)) });

async function pubSub(answer = accept) {
  const requests = [];
  const publish = ({ request }, done) => requests.push(request) && answer(request, done);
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
