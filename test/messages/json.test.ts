import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { openDecoder } from '../../shared/records/decode/decoder.js';
import { causeFor, decode, messageOf, payloadsOf } from './support.js';

test.each([
  ['one object, untouched', ' {\n "a": 1.0\n}\n', [' {\n "a": 1.0\n}\n']],
  ['an array, as written', '[ {"a": "],\\""} ,\n{"b":[1,{}]} ]\n', ['{"a": "],\\""}', '{"b":[1,{}]}']],
  ['an array after a byte-order mark', '\uFEFF[{"a":1}]', ['{"a":1}']],
  ['an empty array', '[]', []],
  ['an array with a broken element', '[{"a":1},{"a":},3,{"a":2}]', ['{"a":1}', '{"a":}', '3', '{"a":2}']],
  ['an array cut short', '[{"a":1},{"a":', ['{"a":1}', '{"a":']],
  ['JSON Lines', '{"a":1}\r\n\r\n{"a":\n{"a":2}', ['{"a":1}', '{"a":', '{"a":2}']],
  ['JSON Lines that start with an array', '[1]\n{"a":1}', ['[1]', '{"a":1}']],
  ['JSON Lines that start with a broken array', '[1,\n{"a":1}\n{"a":2}', ['[1,', '{"a":1}', '{"a":2}']],
  ['a broken object of many lines', '{\n "items": [\n  {"id":1}\n', ['{\n "items": [\n  {"id":1}\n']],
  ['nothing', '', ['']],
  ['JSON Lines with NaN', '{"a":NaN}\n {"a":-Infinity}', ['{"a":NaN}', ' {"a":-Infinity}']],
  ['an array followed by other text', '[{"a":1}] x', ['[{"a":1}] x']],
])('splits %s', async (_, data, payloads) => expect(await payloadsOf({}, data)).toEqual(payloads));

test.each([
  ['[{"a":1},', ']'],
  ['{"a":1}\n', '\n'],
])('after %j, bytes that are not UTF-8 cost only their record, and are kept', async (before, after) => {
  const bad = Buffer.from('{"a":"\xff"}', 'latin1');
  const data = Buffer.concat([Buffer.from(before), bad, Buffer.from(after)]);
  expect(await payloadsOf({}, data)).toEqual(['{"a":1}', bad]);
});

test('a delivery is the publish time, the message id and the position', async () => {
  const [, second] = await decode({}, '[{},{}]');
  expect(second.delivery).toBe('1970-01-01T00:00:00.000001Z/00000000000000000007/0000000001');
});

test('a replay keeps its first delivery and publish time, and loses its mark', async () => {
  const first = '1970-01-01T00:00:05.000000Z/00000000000000000003';
  const expected = { delivery: `${first}/0000000001`, publishedAt: 5_000_000n, messageId: '3', attributes: { a: 'b' } };
  const marked = (delivery) => ({ attributes: { a: 'b', firstseen_delivery: delivery } });
  expect((await decode({}, '[{},{}]', marked(first)))[1]).toEqual({ ...expected, payload: '{}' });
  expect(await decode({}, '[1,2]', marked(expected.delivery))).toEqual([{ ...expected, payload: '[1,2]' }]);
});

describe('a large message', () => {
  const zeros = (count, separator) => Array(count).fill(0).join(separator);

  test.each([
    ['an array', {}, (count) => `[${zeros(count, ',')}]`],
    ['JSON Lines', {}, (count) => zeros(count, '\n')],
    ['an envelope', { records: 'a' }, (count) => `{"a":[${zeros(count, ',')}]}`],
  ])('as %s may hold 100,000 records, and is ledgered whole with one more', async (_, options, dataOf) => {
    const decoder = await openDecoder(parseStream('events', options));
    const decoded = await decoder(messageOf(dataOf(100_000)));
    const [first] = decoded;
    expect([decoded.count, first.payload]).toEqual([100_000, '0']);
    expect(await causeFor(options, dataOf(100_001))).toBe('the message has more than 100,000 records');
  });

  test('is ledgered whole if its rows would repeat more than 128 MiB of attributes', async () => {
    const attributes = Object.fromEntries(Array.from({ length: 64 }, (_, n) => [`a${10 + n}`, 'x'.repeat(1021)]));
    expect(await decode({}, `[${zeros(2048, ',')}]`, { attributes })).toHaveLength(2048);
    expect(await causeFor({}, `[${zeros(2049, ',')}]`, { attributes })).toContain('more than 128 MiB');
  });

  test('keeps records whole across the pieces in which it is split', async () => {
    const records = Array.from({ length: 3000 }, (_, id) => JSON.stringify({ id, text: '],"é\\'.repeat(id % 17) }));
    expect(await payloadsOf({}, `[${records.join(' ,\n')}]`)).toEqual(records);
  });

  test('is one record if it is one object, however many lines it has', async () => {
    const data = `{"a":[\n${zeros(100_001, ',\n')}\n]}`;
    expect(await decode({}, data)).toMatchObject([{ payload: data, problem: undefined }]);
  });
});

describe('gzip', () => {
  test('is inflated before the message is split', async () => {
    expect(await payloadsOf({}, gzipSync('{"a":1}\n{"a":2}\n'))).toEqual(['{"a":1}', '{"a":2}']);
    expect(await payloadsOf({ records: 'a' }, gzipSync('{"a":[{},{"b":1}]}'))).toEqual(['{}', '{"b":1}']);
  });

  test('that is cut short or altered is ledgered as it came', async () => {
    const data = gzipSync('{"a":1}\n{"a":2}\n', { level: 0 });
    expect(await causeFor({}, data.subarray(0, -4))).toContain('damaged gzip');
    const altered = Buffer.from(data.toString('latin1').replace('"a":2', '"a":3'), 'latin1');
    expect(await causeFor({}, altered)).toContain('damaged gzip');
  });

  test('with a record that no ledger could take is ledgered as it came', async () => {
    expect(await causeFor({}, gzipSync(`{}\n{"a":"${'x'.repeat(9_000_000)}"}`))).toContain('over the limit');
  });

  test('that inflates past 32 MiB is ledgered, without the rest being inflated', async () => {
    const tenGigabytes = Buffer.concat(Array(600).fill(gzipSync(Buffer.alloc(2 ** 24), { level: 9 })));
    expect(await causeFor({}, tenGigabytes)).toBe('the message inflates to more than 32 MiB');
  });
});
