import { expect, test } from 'vitest';
import { needsMessage } from '../../shared/config/field-names.js';
import { fieldReader, keyFieldReader, plainFieldReader } from '../../shared/records/fields.js';
import { parseRecord, stringify, Unreadable } from '../../shared/records/json.js';

const ORIGIN = { attributes: { e: 'x', 'a.b': 'y' }, messageId: '42', orderingKey: 'k', delivery: 't/42/0000000003' };

function valueOf(field, text, readerOf = fieldReader) {
  const value = readerOf(field)(parseRecord(text), ORIGIN);
  return value === undefined ? 'missing' : stringify(value);
}

test.each([
  ['a.b', '{"a":{"b":1},"a.b":2}', '2'],
  ['a.1.b', '{"a":[{},{"b":1}]}', '1'],
  ['a.length', '{"a":[1]}', 'missing'],
  ['a.constructor', '{"a":{}}', 'missing'],
  ['labels.k8s.io/app.name', '{"labels":{"k8s":0,"k8s.io/app":{"name":"web"}}}', '"web"'],
  ['a.b.c', '{"a.b":{"x":1},"a":{"b.c":2}}', '2'],
  ['after._id.$oid', '{"after":"{\\"_id\\":{\\"$oid\\":\\"a\\"}}"}', '"a"'],
  ['a.0.n', '{"a":" [{\\"n\\":12345678901234567890}]"}', '12345678901234567890'],
  ['a.b', '{"a":"{\\"b\\":1"}', 'missing'],
  ['a.0', '{"a":"text"}', 'missing'],
  ['a ?? b', '{"a":0,"b":1}', '0'],
  ['a.n ?? b.n ?? c', '{"a":null,"b":{"n":null},"c":false}', 'false'],
  ['a??b', '{"a":null}', 'null'],
  ['a ?? b', '{}', 'missing'],
  ['a ?? b', '{"a":1,"a ?? b":2}', '2'],
  ['why??', '{"why":1}', 'missing'],
  ['id ?? @attributes.e', '{}', '"x"'],
  ['@attributes.a.b', '{}', '"y"'],
  ['@messageId', '{}', '"42"'],
  ['@messageId', '{"@messageId":"own"}', '"own"'],
  ['@orderingKey', '{}', '"k"'],
  ['@timestamp', '{"@timestamp":1}', '1'],
  ['a.@type', '{"a":{"@type":"t"}}', '"t"'],
])('%s in %s is %s', (field, text, expected) => expect(valueOf(field, text)).toBe(expected));

test('in a key, @messageId covers the position', () => {
  expect(valueOf('id ?? @messageId', '{}', keyFieldReader)).toBe('"42/3"');
  expect(keyFieldReader('@messageId')({}, { ...ORIGIN, delivery: 't/42/0000000000' })).toBe('42');
});

test('format 1 read plain paths only, and what it found is still found', () => {
  const text = '{"a":{"b.c":1,"b":{"c":2},"d.e":3},"s":"{\\"n\\":4}"}';
  const valuesBy = (readerOf) => ['a.b.c', 'a.d.e', 's.n', '@messageId'].map((field) => valueOf(field, text, readerOf));
  expect(valuesBy(plainFieldReader)).toEqual(['2', 'missing', 'missing', 'missing']);
  expect(valuesBy(fieldReader)).toEqual(['2', '3', '4', '"42"']);
});

test('a field needs a message only if no record could give it', () => {
  const fields = ['@attributes.e', '@messageId ?? @orderingKey', 'id ?? @messageId', '@timestamp'];
  expect(fields.map(needsMessage)).toEqual([true, true, false, false]);
});

test('bare NaN and Infinity are numbers, and other numbers and strings are left as they are', () => {
  const record = parseRecord('{"a":NaN,"b":[Infinity,-Infinity],"c":"\\"NaN","d":12345678901234567890}');
  expect(record).toEqual({ a: NaN, b: [Infinity, -Infinity], c: '"NaN', d: { text: '12345678901234567890' } });
  expect(stringify(record)).toBe('{"a":"NaN","b":["Infinity","-Infinity"],"c":"\\"NaN","d":12345678901234567890}');
});

test.each(['{NaN:1}', '{"a":1NaN}', '{"a":-NaN}', '{"a":NaNa}', '{"a":NaN', '{"a":nan}'])('%s is not JSON', (text) =>
  expect(parseRecord(text)).toBeInstanceOf(Unreadable),
);
