import fc from 'fast-check';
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
    ['float', '"NaN"'],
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

describe('ranks', () => {
  const rankOf = (json) => read({ keep: 'latest', orderBy: 'n' }, `{"n":${json}}`).rank;

  test('put numbers by value, then times by instant, then text', () => {
    const numbers = [
      '-1e30',
      '-10',
      '-9.51',
      '-9.5',
      '-0.001',
      '0',
      '0.001',
      '"9"',
      '9.5',
      '10',
      '9007199254740992',
      '9007199254740993',
    ];
    const others = [
      '"2024-03-01T10:30:00+02:00"',
      '"2024-03-01 09:00:00"',
      '"B"',
      '"a"',
      '"a b"',
      '"ab"',
      '"\\uffff"',
      '"😀"',
    ];
    const ranks = [...numbers, ...others].map(rankOf);
    expect(ranks.toSorted()).toEqual(ranks);
    expect(new Set(ranks).size).toBe(ranks.length);
  });

  test('agree with the order of any two numbers', () => {
    const number = fc.double({ noNaN: true, noDefaultInfinity: true });
    fc.assert(
      fc.property(number, number, (a, b) => a < b === rankOf(a) < rankOf(b)),
      { seed: 1, numRuns: 500 },
    );
  });
});
