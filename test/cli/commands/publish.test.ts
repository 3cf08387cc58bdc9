import { execFile } from 'node:child_process';
import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { arrivalsOf } from '../../../shared/records/split.js';
import { envAt, grpcStub } from '../../google/stubs.js';
import { CLI, jsonLines, scratch } from '../../support/cli.js';

const RULES = 'streams:\n  orders:\n    key: [id]\n';

/** Runs the command against a Pub/Sub that fails every request after the first `accepting`. */
async function publish(files, args, accepting = Infinity) {
  const [requests, inFlight] = [[], { now: 0, most: 0 }];
  const { port } = await grpcStub('pubSub', {
    publish({ request }, done) {
      if (requests.length === accepting) return done({ code: status.PERMISSION_DENIED, details: 'not allowed' });
      requests.push(request);
      inFlight.most = Math.max(inFlight.most, ++inFlight.now);
      setTimeout(() => inFlight.now-- && done(null, { messageIds: request.messages.map(() => '1') }), 20);
    },
  });
  const options = { cwd: scratch({ 'firstseen.yaml': RULES, ...files }), env: { ...process.env, ...envAt(port) } };
  const result = await new Promise((resolve) => {
    execFile(process.execPath, [CLI, 'publish', ...args], options, (error, stdout, stderr) => {
      resolve({ status: error?.code ?? 0, stdout, stderr });
    });
  });
  const messages = requests.flatMap((request) => request.messages);
  return { ...result, requests, messages, texts: messages.map(({ data }) => data.toString()), inFlight: inFlight.most };
}

const orders = (count) => Array.from({ length: count }, (_, id) => ({ id }));

test("publishes each record to the stream's topic, in order, one request at a time", async () => {
  const files = { 'a.csv': 'id,amount\n1,10\n1,10\n', 'b.jsonl': jsonLines(orders(3000)) };
  const result = await publish(files, ['a.csv', 'b.jsonl', '--project', 'shop', '--name', 'prod']);
  expect(result).toMatchObject({ status: 0, stdout: 'Published 3,002 records to prod-orders\n', inFlight: 1 });
  expect(result.texts.map((text) => JSON.parse(text))).toEqual([
    ...Array(2).fill({ id: '1', amount: '10' }),
    ...orders(3000),
  ]);
  expect(new Set(result.requests.map(({ topic }) => topic))).toEqual(new Set(['projects/shop/topics/prod-orders']));
});

test('reports records that cannot be read, and publishes each as one record for the ledger', async () => {
  const lines = ['{"id":1}', '{"id":', '{"other":2}', '[{"id":3},{"id":4}]', '{"id":5}'];
  const result = await publish({ 'a.jsonl': `${lines.join('\n')}\n` }, ['a.jsonl', '--project', 'shop']);
  expect([result.status, result.texts]).toEqual([1, lines]);
  expect(result.stdout).toContain('3 records will go to the ledger as rejected');
  expect(result.stderr).toMatch(/a\.jsonl line 2: .*JSON.*\n.*a\.jsonl line 3: .*"id"/);
  const arrivals = result.messages.flatMap((message) => arrivalsOf({ ...message, id: '1', publishedAt: 0n }));
  expect(arrivals.map(({ payload, attributes }) => [payload, attributes])).toEqual(lines.map((line) => [line, {}]));
});

test('names a record that is over the size limit, and publishes the rest', async () => {
  const files = { 'a.jsonl': jsonLines([{ id: 1 }, { id: 2, note: 'x'.repeat(1e7) }, { id: 3 }]) };
  const result = await publish(files, ['a.jsonl', '--project', 'shop']);
  expect([result.status, result.texts]).toEqual([1, ['{"id":1}', '{"id":3}']]);
  expect(result.stderr).toContain('a.jsonl line 2: not published');
});

test('says how far it got when Pub/Sub fails', async () => {
  const result = await publish({ 'a.jsonl': jsonLines(orders(5000)) }, ['a.jsonl', '--project', 'shop'], 2);
  expect(result).toMatchObject({ status: 2, stdout: '' });
  expect(result.stderr).toMatch(/PERMISSION_DENIED.*\nAt least 2,000 records/);
});

test('a dry run publishes nothing, and foretells what the stream will drop', async () => {
  const daysAgo = (days) => ({ id: days, time: new Date(Date.now() - days * 86_400_000) });
  const files = {
    'firstseen.yaml': `${RULES}    time: time\n    late: drop\n`,
    'a.jsonl': jsonLines([daysAgo(0), daysAgo(2), daysAgo(-400)]),
  };
  const result = await publish(files, ['a.jsonl', '--project', 'shop', '--dry-run']);
  expect(result).toMatchObject({ status: 1, requests: [], stderr: expect.stringMatching(/line 3: .*partition/) });
  expect(result.stdout).toMatch(
    /^Would publish 3 records to firstseen-orders\n.*1 record.*rejected\n.*1 record.*late\n$/,
  );
});

test.each([
  [['a.csv'], '--project'],
  [['a.csv', '--project', 'shop', '--stream', 'other'], 'orders'],
  [['a.csv', 'absent.csv', '--project', 'shop'], 'absent.csv'],
])('%j is refused before anything is published', async (args, words) => {
  const result = await publish({ 'a.csv': 'id\n1\n' }, args);
  expect(result).toMatchObject({ status: 2, requests: [], stderr: expect.stringContaining(words) });
});
