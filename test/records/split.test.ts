import { expect, test } from 'vitest';
import { arrivalsOf } from '../../shared/records/split.js';

const arrivals = (data, attributes = {}) =>
  arrivalsOf({ data: Buffer.from(data), id: '7', publishedAt: 1n, attributes });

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
])('splits %s', (_, data, payloads) => expect(arrivals(data).map(({ payload }) => payload)).toEqual(payloads));

test('bytes that are not UTF-8 cost only their record, and are kept', () => {
  const bad = Buffer.from('{"a":"\xff"}', 'latin1');
  for (const [before, after] of [
    ['[{"a":1},', ']'],
    ['{"a":1}\n', '\n'],
  ]) {
    expect(
      arrivals(Buffer.concat([Buffer.from(before), bad, Buffer.from(after)])).map(({ payload }) => payload),
    ).toEqual(['{"a":1}', bad]);
  }
});

test('a delivery is the publish time, the message id and the position', () => {
  expect(arrivals('[{},{}]')[1].delivery).toBe('1970-01-01T00:00:00.000001Z/00000000000000000007/0000000001');
});

test('a replay keeps its first delivery and publish time, and loses its mark', () => {
  const first = '1970-01-01T00:00:05.000000Z/00000000000000000003';
  const expected = { delivery: `${first}/0000000001`, publishedAt: 5_000_000n, attributes: { a: 'b' } };
  expect(arrivals('[{},{}]', { a: 'b', firstseen_delivery: first })[1]).toEqual({ ...expected, payload: '{}' });
  expect(arrivals('[1,2]', { a: 'b', firstseen_delivery: expected.delivery })).toEqual([
    { ...expected, payload: '[1,2]' },
  ]);
});
