// `--messages`, and `records` on plain files, through the commands.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { jsonLines, scratch } from '../support/cli.js';
import { firstseenHere } from '../support/in-process.js';
import { hex } from './support.js';

const TIME = '2026-03-02T09:00:00.000Z';

const message = (messageId, data, more) => ({
  data: Buffer.from(data).toString('base64'),
  messageId,
  publishTime: TIME,
  ...more,
});
const pushed = (messages) => jsonLines(messages.map((each) => ({ message: each, subscription: 's' })));
const rulesOf = (options) => JSON.stringify({ streams: { s: options } });

async function run(options, input, args = ['--messages'], files = {}) {
  const dir = scratch({ 'firstseen.yaml': rulesOf(options), input, ...files });
  const result = await firstseenHere(dir, ['run', 'input', '--report', 'report.json', ...args]);
  expect(result.status, result.stderr).toBeLessThan(2);
  return { ...result, dir, report: JSON.parse(readFileSync(join(dir, 'report.json'), 'utf8')) };
}

const MESSAGES = [message('1', '[{"id":"a?>"},{"id":"b"}]'), message('2', '{"id":"b"}'), message('3', '{"id":"c"}')];
const pulled = MESSAGES.map((each) => ({
  ackId: 'x',
  message: { ...each, data: Buffer.from(each.data, 'base64').toString('base64url') },
}));
const exported = (spell) =>
  MESSAGES.map(({ data, messageId }) => ({
    message_id: messageId,
    publish_time: '2026-03-02 09:00:00 UTC',
    data: spell(Buffer.from(data, 'base64')),
    attributes: '{}',
  }));

test.each([
  ['as gcloud prints them', JSON.stringify(pulled, null, 2)],
  ['from two pulls', `${JSON.stringify(pulled.slice(0, 1), null, 2)}\n${JSON.stringify(pulled.slice(1), null, 2)}\n`],
  ['in the reply to a pull', JSON.stringify({ receivedMessages: pulled }, null, 2)],
  ['as push envelopes', pushed(MESSAGES)],
  ['bare', jsonLines(MESSAGES)],
  ['exported as bytes', jsonLines(exported((data) => data.toString('base64')))],
  ['exported as text', jsonLines(exported(String))],
  ['exported as JSON', jsonLines(exported(JSON.parse))],
])('reads messages %s, and hints at the flag without it', async (_, input) => {
  const { stdout, stderr, report } = await run({ key: ['id'] }, input);
  expect(stdout).toBe('{"id":"a?>"}\n{"id":"b"}\n{"id":"c"}\n');
  expect(report).toMatchObject({ received: 4, duplicate: 1 });
  expect(stderr).not.toContain('--messages');
  expect((await run({ key: ['id'] }, input, [])).stderr).toContain('To read the records inside them, give --messages');
});

test('a record that merely has a message id gets no hint', async () => {
  expect((await run({}, '{"messageId":"1","data":{"n":1}}\n', [])).stderr).not.toContain('--messages');
});

test('the rules see attributes, ordering keys and publish times', async () => {
  const version = (id, publishTime) =>
    message(id, `{"v":${id}}`, { orderingKey: 'k', attributes: { e: 'x' }, publishTime });
  const input = pushed([version('1', '2026-03-02T10:00:00Z'), version('2', TIME)]);
  expect((await run({ key: ['@orderingKey', '@attributes.e'], keep: 'latest' }, input)).stdout).toBe('{"v":1}\n');
});

test('under @messageId, a redelivery is a copy and the records of one message are not', async () => {
  const input = pushed([message('1', '[{},{}]'), message('1', '[{},{}]'), message('2', '{}')]);
  const { report, dir } = await run({ key: ['@messageId'] }, input);
  expect(report).toMatchObject({ kept: 3, duplicate: 2 });
  const profile = JSON.parse((await firstseenHere(dir, ['profile', 'input', '--messages', '--json'])).stdout);
  expect(profile.matching.key).toMatchObject({ kept: 3, duplicate: 2 });
  expect(profile.mostRepeated.map(({ key }) => key)).toEqual(['@messageId="1"', '@messageId="1/1"']);
});

test('messages are decoded by the format, and what is no message or does not fit is rejected', async () => {
  const files = { 'm.proto': 'syntax = "proto3"; message M { int32 n = 1; }' };
  const input = `${pushed([message('1', hex('08 01')), message('2', gzipSync(hex('08 01'))), message('3', hex('ff'))])}{"n":2}\n`;
  const { stdout, report, dir } = await run(
    { format: 'protobuf', schema: 'm.proto' },
    input,
    ['--messages', '--dropped', 'd.jsonl'],
    files,
  );
  expect(stdout).toBe('{"n":1}\n');
  expect(report).toMatchObject({ duplicate: 1, rejected: 2 });
  expect(readFileSync(join(dir, 'd.jsonl'), 'utf8')).toMatch(/does not fit its schema[^]*not a Pub\/Sub message/);
});

test('raw bodies come out as messages that can be read again', async () => {
  const input = pushed([message('1', hex('ff 00')), message('2', hex('ff 00')), message('3', 'two\nlines')]);
  const { stdout } = await run({ format: 'raw' }, input);
  const kept = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).message);
  expect(kept).toMatchObject([{ messageId: '1', data: '/wA=' }, { messageId: '3' }]);
  expect((await run({ format: 'raw' }, stdout)).stdout).toBe(stdout);
});

test('a message may be larger than a record', async () => {
  const records = [1, 2].map((id) => ({ id, text: 'x'.repeat(2 ** 21 + 1) }));
  expect((await run({ key: ['id'] }, pushed([message('1', JSON.stringify(records))]))).report.kept).toBe(2);
});

test('in a plain file, each value is an envelope under records, unless --records says otherwise', async () => {
  const input = '{"batch":[{"id":1},{"id":2}]}\n{"id":3}\n{"batch":[{"id":2}]}\n';
  const options = { key: ['id'], records: 'batch' };
  const { stdout, report } = await run(options, input, []);
  expect([stdout, report.duplicate, report.rejected]).toEqual(['{"id":1}\n{"id":2}\n', 1, 1]);
  expect((await run(options, input, ['--records', '.'])).stdout).toBe('{"id":3}\n');
});
