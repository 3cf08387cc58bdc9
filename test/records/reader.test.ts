import { describe, expect, test } from 'vitest';
import { MAX_NESTING, MAX_RECORD_BYTES } from '../../shared/records/json.js';
import { read } from '../support/records.js';

describe('columns', () => {
  const column = (type, json) => read({ columns: { v: type } }, `{"v":${json}}`);

  test.each([
    ['string', '9007199254740993', '9007199254740993'],
    ['string', 'null', null],
    ['integer', '"17850.0"', 17850n],
    ['integer', '-9223372036854775808', -(2n ** 63n)],
    ['numeric', '12345678901234567890.123456789', '12345678901234567890.123456789'],
    ['numeric', '"-0.50"', '-0.5'],
    ['numeric', '1e-9', '0.000000001'],
    ['float', '"1.5e3"', 1500],
    ['boolean', '"FALSE"', false],
    ['timestamp', '"1970-01-01 00:00:01.000001"', 1_000_001n],
    ['date', '"2026-03-04T23:00:00-08:00"', '2026-03-04'],
    ['date', '20260304', '2026-03-04'],
    ['json', '{"n": [12345678901234567890, "\\\\ud800"]}', '{"n":[12345678901234567890,"\\\\ud800"]}'],
  ])('%s takes %s', (type, json, cell) => expect(column(type, json)).toMatchObject({ cells: [cell], rank: '' }));

  test.each([
    ['string', '{"a":1}'],
    ['string', '"\\ud800"'],
    ['integer', '1.5'],
    ['integer', '9223372036854775808'],
    ['integer', '"0x10"'],
    ['integer', '""'],
    ['integer', 'true'],
    ['numeric', '0.0000000001'],
    ['numeric', '1e29'],
    ['numeric', '"1,5"'],
    ['float', '1e999'],
    ['boolean', '2'],
    ['timestamp', '"yesterday"'],
    ['date', '"2026-02-30"'],
    ['date', '1772600767'],
    ['json', '["\\ud800"]'],
  ])('%s rejects %s', (type, json) => expect(column(type, json).cause).toContain(`the ${type} column v needs`));

  test('a rejection keeps the columns that could be read', () => {
    expect(read({ columns: { a: 'integer', b: 'integer' } }, { a: 'x', b: 2 }).cells).toEqual([null, 2n]);
  });
});

describe('limits', () => {
  const nested = (depth) => `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;
  const sized = (bytes) => `{"a":"${'\\"'.repeat((bytes - 30) / 2)}","n":12345678901234567}`;

  test('a record at the limits is read', () => {
    expect(read({}, nested(MAX_NESTING)).cause).toBeUndefined();
    expect(read({}, sized(MAX_RECORD_BYTES)).cause).toBeUndefined();
  });

  test('one past them is rejected', () => {
    expect(read({}, nested(MAX_NESTING + 1)).cause).toContain('nested more than 100');
    expect(read({}, nested(500_000)).cause).toContain('nested more than 100');
    expect(read({}, sized(MAX_RECORD_BYTES + 2)).cause).toContain('over the limit');
  });
});

test.each([
  ['{"id":', 'not valid JSON'],
  ['secret card number', 'not valid JSON'],
  ['[1]', 'not a JSON object'],
  ['', 'empty'],
  ['{"t":"soon"}', 'the time field "t" is not a time: "soon"'],
  ['{"t":1}', 'the orderBy field "n" is missing'],
])('%j is rejected: %s', (text, cause) => {
  const rejection = read({ time: 't', keep: 'latest', orderBy: 'n' }, text);
  expect(rejection.cause).toContain(cause);
  expect(rejection.cause).not.toContain('secret');
});

test('a lenient column takes what does not fit as null, and a column may have its own timeFormat', () => {
  const columns = { a: { type: 'integer', lenient: true }, b: { type: 'date', timeFormat: 'days' }, c: 'date' };
  const event = read({ timeFormat: 'dd/MM/yyyy', columns }, { a: 'n/a', b: 1, c: '03/04/2026' });
  expect(event).toMatchObject({ cells: [null, '1970-01-02', '2026-04-03'], rank: '' });
});

test.each([{ time: 't' }, { keep: 'latest', orderBy: 't' }])(
  'maxFuture rejects what %j dates too far ahead',
  (rules) => {
    const causeAt = (t) => read({ ...rules, maxFuture: '1h' }, { t }, { publishedAt: 0n }).cause;
    expect(causeAt('1970-01-01T01:00:00Z')).toBeUndefined();
    expect(causeAt('1970-01-01T01:00:00.000001Z')).toContain('more than 1h after its publish time');
  },
);

describe('deleteWhen', () => {
  const rulesFor = (deleteWhen) => ({ key: ['id'], keep: 'latest', deleteWhen });

  test.each([
    [{ op: 'd' }, { op: 'd' }, true],
    [{ op: 'd' }, { op: 'D' }, false],
    [{ op: ['d', 't'] }, { op: 't' }, true],
    [{ gone: true }, { gone: 'true' }, true],
    [{ gone: 1 }, { gone: '1.0' }, false],
    [{ op: 'null' }, { op: null }, false],
    [{ op: 'd', 'source.hard': true }, { op: 'd' }, false],
  ])('%j on %j: %s', (deleteWhen, record, isDelete) => {
    expect(read(rulesFor(deleteWhen), { id: 1, ...record }).isDelete).toBe(isDelete);
  });

  test('a delete that only an attribute marks is no duplicate of its row', () => {
    const of = (type) => read(rulesFor({ '@attributes.type': 'DELETE' }), { id: 1 }, { attributes: { type } });
    expect(of('DELETE').fingerprint).not.toBe(of('CREATE').fingerprint);
  });
});
