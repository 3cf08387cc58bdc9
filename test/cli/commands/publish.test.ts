import { status } from '@grpc/grpc-js';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parseStream } from '../../../shared/config/parse.js';
import { envAt, grpcStub } from '../../google/stubs.js';
import { arrivalsIn } from '../../operations/support.js';
import { jsonLines, scratch } from '../../support/cli.js';
import { firstseenHere } from '../../support/in-process.js';

const RULES = 'streams:\n  orders:\n    key: [id]\n';

/** Runs the command against a Pub/Sub that fails every request after the first `accepting`, and no Firestore. */
async function publish(files, args, accepting = Infinity) {
  const requests = [];
  const inFlight = { now: 0, most: 0 };
  const { port } = await grpcStub('pubSub', {
    publish({ request }, done) {
      if (requests.length === accepting) return done({ code: status.PERMISSION_DENIED, details: 'not allowed' });
      requests.push(request);
      inFlight.most = Math.max(inFlight.most, ++inFlight.now);
      setTimeout(() => {
        inFlight.now--;
        done(null, { messageIds: request.messages.map(() => '1') });
      }, 20);
    },
  });
  for (const [name, value] of Object.entries(envAt(port))) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const result = await firstseenHere(scratch({ 'firstseen.yaml': RULES, ...files }), ['publish', ...args]);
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
  const lines = ['{"id":1}', '{"id":', '{"other":2}', '[{"id":3},{"id":4}', '{"id":5}'];
  const result = await publish({ 'a.jsonl': `${lines.join('\n')}\n` }, ['a.jsonl', '--project', 'shop']);
  expect([result.status, result.texts]).toEqual([1, lines]);
  expect(result.stdout).toContain('3 records will go to the ledger as rejected');
  expect(result.stderr).toMatch(/a\.jsonl line 2: .*JSON.*\n.*a\.jsonl line 3: .*"id"/);
  const arrivals = await arrivalsIn(result.messages);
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

test('points to backfill when records are older than keys are remembered', async () => {
  const files = {
    'firstseen.yaml': `${RULES}    time: time\n`,
    'a.jsonl': jsonLines([30, 1].map((days) => ({ id: days, time: new Date(Date.now() - days * 86_400_000) }))),
  };
  const result = await publish(files, ['a.jsonl', '--dry-run']);
  expect(result).toMatchObject({ status: 0, stderr: expect.stringMatching(/1 record is older.*firstseen backfill/) });
});

test('under `records`, the stream gets each record of the envelopes once', async () => {
  const files = {
    'firstseen.yaml': `${RULES}    records: batch\n`,
    'a.jsonl': jsonLines([{ batch: [{ id: 1 }, { id: 2, batch: [] }] }, { id: 3 }]),
  };
  const { messages } = await publish(files, ['a.jsonl', '--project', 'shop']);
  const arrivals = await arrivalsIn(messages, parseStream('orders', { records: 'batch' }));
  expect(arrivals.map(({ payload, problem }) => [payload, problem !== undefined])).toEqual([
    ['{"id":1}', false],
    ['{"id":2,"batch":[]}', false],
    ['{"id":3}', true],
  ]);
});

test('an Avro stream takes a file of its messages as they came, and refuses plain records', async () => {
  const schema = { type: 'record', name: 'Order', fields: [{ name: 'id', type: 'int' }] };
  const message = { data: 'VA==', messageId: '77', publishTime: '2026-03-01T00:00:00Z', attributes: { a: 'b' } };
  const files = {
    'firstseen.yaml': `${RULES}    format: avro\n    schema: order.avsc\n`,
    'order.avsc': JSON.stringify(schema),
    'a.jsonl': jsonLines([{ id: 42 }]),
    'messages.jsonl': jsonLines([{ message }]),
  };
  const refused = await publish(files, ['a.jsonl', '--project', 'shop']);
  expect(refused).toMatchObject({ status: 2, requests: [], stderr: expect.stringMatching(/avro.*--messages/) });
  const { messages } = await publish(files, ['messages.jsonl', '--messages', '--project', 'shop']);
  const attributes = { a: 'b', firstseen_delivery: expect.stringMatching(/^2026-03-01T.*077\//) };
  expect(messages).toMatchObject([{ data: Buffer.from([0x54]), attributes }]);
});

test.each([
  [['a.csv'], '--project'],
  [['a.csv', '--project', 'shop', '--stream', 'other'], 'orders'],
  [['a.csv', 'absent.csv', '--project', 'shop'], 'absent.csv'],
])('%j is refused before anything is published', async (args, words) => {
  const result = await publish({ 'a.csv': 'id\n1\n' }, args);
  expect(result).toMatchObject({ status: 2, requests: [], stderr: expect.stringContaining(words) });
});
