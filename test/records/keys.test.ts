import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { read } from '../support/records.js';

const ID = { key: ['id'] };
function keyOf(options, record, more?) {
  const event = read(options, record, more);
  expect(event.cause).toBeUndefined();
  return event.key;
}

describe('one key', () => {
  test.each([
    ['a number and its text', ID, '{"id":42}', '{"id":"42"}'],
    ['spellings of a number', ID, '{"id":1.0}', '{"id":10e-1}'],
    ['zeros', ID, '{"id":-0.0}', '{"id":0}'],
    ['a large number and its text', ID, '{"id":9007199254740993}', '{"id":"9007199254740993"}'],
    ['an exponent and its digits', ID, '{"id":1e21}', '{"id":1000000000000000000000}'],
    ['small numbers', ID, '{"id":0.0000001}', '{"id":1E-7}'],
    ['huge exponents', ID, '{"id":1e999999999}', '{"id":10e999999998}'],
    ['escapes', ID, '{"id":"\\u00e9"}', '{"id":"é"}'],
    ['field order', {}, '{"a":1,"b":{"x":1,"y":2}}', '{"b":{"y":2,"x":1},"a":1}'],
    ['a nested field and a flat one', { key: ['order.id'] }, '{"order":{"id":1}}', '{"order.id":1}'],
    ['ignored fields', { ignore: ['meta.at', 'n'] }, '{"meta":{"at":1,"v":2},"n":1}', '{"meta":{"v":2}}'],
    ['one instant', { key: ['t'], time: 't' }, '{"t":"2026-01-01T01:00:00+01:00"}', '{"t":1767225600}'],
    ['one instant in a whole record', { time: 'a.t' }, '{"a":{"t":"2026-01-01"}}', '{"a":{"t":1767225600000}}'],
    ['null and missing', { ...ID, nullKeys: 'allow' }, '{"id":null}', '{}'],
    ['normalised text', { ...ID, normalize: true }, '{"id":" Ａda\\t\\u00a0VALE "}', '{"id":"ada vale"}'],
    ['a normalised record', { normalize: true }, '{"a":["X "],"b":{"c":"Y"}}', '{"a":["x"],"b":{"c":"y"}}'],
    ['a field ignored inside JSON text', { ignore: ['a.n'] }, '{"a":"{\\"n\\":1,\\"v\\":2}"}', '{"a":"{\\"v\\": 2}"}'],
    ['an ignored name with dots', { ignore: ['a.b.c.d'] }, '{"a":{"b.c":{"d":1}}}', '{"a":{"b.c":{"d":2}}}'],
    ['either side of ??', { key: ['a.id ?? b.id'] }, '{"a":{"id":1},"b":{"id":2}}', '{"a":null,"b":{"id":1}}'],
    ['a date in words', { key: ['t'], time: 't' }, '{"t":"4 Mar 2026"}', '{"t":"2026-03-04"}'],
    ['nanoseconds', { time: 't' }, '{"t":"2026-01-01T00:00:00.000000500Z"}', '{"t":"1767225600000000500"}'],
    ['one period', { ...ID, time: 't', per: '1h' }, '{"id":1,"t":3600}', '{"id":1,"t":7199.999999}'],
  ])('%s', (_, options, a, b) => expect(keyOf(options, a)).toBe(keyOf(options, b)));

  test('whatever the order of the key fields, and whatever the columns', () => {
    expect(keyOf({ key: ['a', 'b'] }, { a: '01', b: 2 })).toBe(
      keyOf({ key: ['b', 'a'], columns: { a: 'integer' } }, { a: '01', b: 2 }),
    );
  });
});

describe('two keys', () => {
  test.each([
    ['leading zeros', ID, '{"id":"042"}', '{"id":42}'],
    ['text that looks like an equal number', ID, '{"id":"42.0"}', '{"id":42}'],
    ['integers past 2^53', ID, '{"id":9007199254740992}', '{"id":9007199254740993}'],
    ['long fractions, deep down', {}, '{"a":[{"b": 0.10000000000000000001}]}', '{"a":[{"b": 0.1}]}'],
    [
      'numbers after an escaped quote',
      {},
      '{"s":"\\"1","n":12345678901234567890}',
      '{"s":"\\"1","n":12345678901234567891}',
    ],
    ['numbers that overflow a double', ID, '{"id":1e400}', '{"id":2e400}'],
    ['numbers that underflow', ID, '{"id":1e-400}', '{"id":0}'],
    ['lone surrogates', ID, '{"id":"\\ud800"}', '{"id":"\\ud801"}'],
    ['array order', {}, '{"a":[1,2]}', '{"a":[2,1]}'],
    ['an object and its text', ID, '{"id":{"a":1}}', '{"id":"{\\"a\\":1}"}'],
    ['__proto__ fields', {}, '{"__proto__":12345678901234567890}', '{"__proto__":12345678901234567891}'],
    ['parts that could run together', { key: ['a', 'b'] }, '{"a":"1:x","b":"y"}', '{"a":"1","b":":xy"}'],
    ['null and "null"', { ...ID, nullKeys: 'allow' }, '{"id":null}', '{"id":"null"}'],
    ['null and ""', { ...ID, nullKeys: 'allow' }, '{"id":null}', '{"id":""}'],
    ['a field that is not normalised', { key: ['a', 'b'], normalize: ['a'] }, '{"a":"x","b":"Y"}', '{"a":"x","b":"y"}'],
    ['times a nanosecond apart', { time: 't' }, '{"t":"1767225600000000501"}', '{"t":"1767225600000000502"}'],
    ['the unused side of a time', { time: 'a ?? b' }, '{"a":1,"b":2}', '{"a":1,"b":3}'],
    ['the sides of a time that a field is named for', { time: 'a ?? b' }, '{"a ?? b":1,"b":2}', '{"a ?? b":1,"b":3}'],
    ['names in another case', {}, '{"a":1}', '{"A":1}'],
    ['a flat name that starts as an ignored one', { ignore: ['a'] }, '{"a.b":1}', '{"a.b":2}'],
    ['periods either side of the epoch', { ...ID, time: 't', per: '1h' }, '{"id":1,"t":-1}', '{"id":1,"t":1}'],
  ])('%s', (_, options, a, b) => expect(keyOf(options, a)).not.toBe(keyOf(options, b)));

  test('records get one key only if their text forms are equal', () => {
    const small = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 2 },
        fc.constantFrom(null, '', '1', '1:', '~', '[', ']'),
        fc.array(tie('value'), { maxLength: 2 }),
      ),
    })).value;
    const record = fc.record({ a: small, b: small }, { noNullPrototype: true });
    const isFaithful = (a, b) => (keyOf({}, a) === keyOf({}, b)) === (JSON.stringify(a) === JSON.stringify(b));
    fc.assert(fc.property(record, record, isFaithful), { seed: 1, numRuns: 1000 });
  });
});

test('a key may be an attribute, and then the message needs no data', () => {
  const options = { key: ['@attributes.event.id'] };
  const attributes = { 'event.id': '7' };
  expect(keyOf(options, '', { attributes })).toBe(keyOf(options, { any: 1 }, { attributes }));
  expect(read(options, { any: 1 }).cause).toBe('the key field "@attributes.event.id" is missing');
});

test.each([
  [ID, {}, 'missing'],
  [ID, { id: null }, 'null'],
  [ID, '{"id": NaN}', 'null'],
  [ID, { id: ' \t' }, 'blank'],
  [{ key: ['constructor'] }, {}, 'missing'],
  [{ key: ['a.length'] }, { a: [1] }, 'missing'],
])('%j rejects %j as %s', (options, record, lack) => expect(read(options, record).cause).toContain(`is ${lack}`));

test('0 and false are keys', () => expect(keyOf(ID, { id: 0 })).not.toBe(keyOf(ID, { id: false })));

test('a fingerprint leaves out the time and the ignored fields, and nothing else', () => {
  const of = (record) => read({ ...ID, time: 't', ignore: ['trace'] }, record).fingerprint;
  expect(of({ id: 1, t: 1, trace: 'a', v: 1 })).toBe(of({ v: '1', id: 1, t: 2 }));
  expect(of({ id: 1, t: 1, v: 1 })).not.toBe(of({ id: 1, t: 1, v: 2 }));
});

test('a fingerprint disregards what normalize does, and how a header spells its names', () => {
  const of = (record) => read({ key: ['name'], normalize: true }, record).fingerprint;
  expect(of({ name: ' ADA', 'Paid On': 'x' })).toBe(of({ name: 'ada', paid_on: 'x' }));
  expect(of({ name: 'ada', v: 'X' })).not.toBe(of({ name: 'ada', v: 'x' }));
  expect(of({ name: 'ada', e: 1, E: 2 })).not.toBe(of({ name: 'ada', E: 1, e: 2 }));
});

test('keys, fingerprints and ranks keep their stored format', () => {
  const hash = (text) => createHash('sha256').update(text).digest('hex').slice(0, 32);
  const record = '{"id":"É","n":1.50,"t":"1970-01-01T02:00:00Z","x":[null,{"b":true}]}';
  const event = read(
    { key: ['t', 'id'], normalize: ['id'], time: 't', per: '1h', keep: 'latest', orderBy: 'n' },
    record,
  );
  expect(event.key).toBe(hash('1:é@7200000000;/2'));
  expect(event.fingerprint).toBe(hash('{2:id1:é1:n3:1.51:x[~{1:b4:true}]}'));
  expect(event.rank).toBe('350000115 d');
  expect(read({}, '{"b":1,"a":2}').key).toBe(hash('{1:a1:21:b1:1}'));
});
