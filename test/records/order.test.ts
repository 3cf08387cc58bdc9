import fc from 'fast-check';
import { expect, test } from 'vitest';
import { read } from '../support/records.js';

const readOrder = (json, more = {}) => read({ keep: 'latest', orderBy: 'n', ...more }, `{"n":${json}}`);

function expectAscending(events) {
  expect(events.map(({ cause }) => cause).filter(Boolean)).toEqual([]);
  const ranks = events.map(({ rank }) => rank);
  expect(ranks.toSorted()).toEqual(ranks);
  expect(new Set(ranks).size).toBe(ranks.length);
}

test.each([
  ['numbers', '-1e30 | -10 | -9.51 | -9.5 | -0.001 | 0 | 0.001 | "9" | 9.5 | 10 | 9007199254740992 | 9007199254740993'],
  ['numbers, then times, then text', '1e30 | "2024-03-01T10:30:00+02:00" | "2024-03-01 09:00:00" | "B"'],
  ['text by code point', '"B" | "a" | "a b" | "ab" | "\\uffff" | "😀"'],
  ['numbers as people write them', '"(10)" | "9-" | "9,5" | "10,25" | "1 000" | "1,000.5" | "1.000.000"'],
  ['dates that read by themselves', '"28/02/2026" | "4 Mar 2026" | "05.03.2026" | "03/15/2026" | "2026-03-16"'],
  [
    'all digits of a time',
    '"2026-01-01T00:00:00Z" | "2026-01-01T00:00:00.00000009Z" | {"seconds":1767225600,"nanos":100}',
  ],
  ['log positions', '"0/FFFF28" | "0/1000060" | "9/0" | "A/1" | "10/0"'],
  [
    'arrays',
    '[] | [null] | [-10] | [-9] | [7] | [7,"a"] | [7,"a",998] | [7,"a",1040] | [7,"ab"] | [7.5] | [[1],9] | [[1,0]]',
  ],
  ['text that only starts like a date', '"2026-03-01-0009" | "2026-03-01-0010" | "2026-03-02T10:00:00Z#1" | "mayor 1"'],
])('ranks order %s', (_, values) => expectAscending(values.split(' | ').map((json) => readOrder(json))));

test('ranks agree with the order of any two numbers, also inside arrays', () => {
  const number = fc.double({ noNaN: true, noDefaultInfinity: true });
  const agrees = (a, b) =>
    a < b === readOrder(a).rank < readOrder(b).rank &&
    a < b === readOrder(`[${a},1]`).rank < readOrder(`[${b},0]`).rank;
  fc.assert(fc.property(number, number, agrees), { seed: 1, numRuns: 500 });
});

test('a list compares from left to right, and what a record lacks is lowest', () => {
  const records = [{}, { b: -5 }, { a: null, b: 1 }, { a: -1 }, { a: 9, b: 10 }, { a: 10, b: 9 }];
  expectAscending(records.map((record) => read({ keep: 'latest', orderBy: ['a', 'b'] }, record)));
});

test('the time field keeps its nanoseconds in a rank', () => {
  const times = ['"1767225600000000900"', '"2026-01-01T00:00:00.00000091Z"', '"1767225600000001000"'];
  expectAscending(times.map((json) => readOrder(json, { time: 'n' })));
});

test.each([
  ['dd/MM/yyyy', '"04/03/2026"', '"03/04/2026"'],
  ['ddMMyyyy', '"28022026"', '"01032026"'],
])('timeFormat %s settles the order', (timeFormat, ...values) => {
  expectAscending(values.map((json) => readOrder(json, { timeFormat })));
});

test.each([
  ['{"long":9}', 'name the fields inside it in orderBy'],
  ['[1,{"a":1}]', 'an object'],
  ['"03/04/2026"', 'set timeFormat'],
  ['"24.04.01"', 'set timeFormat'],
  ['"2026-02-30"', 'set timeFormat'],
  ['"4 Mar 2026 10:00 CST"', 'set timeFormat'],
  ['"2026-03-04 10:00:00 CST"', 'set timeFormat'],
  ['"March 2026"', 'set timeFormat'],
  ['"1,234"', '--decimal-mark'],
  ['Infinity', 'not a finite number'],
  ['" "', 'is blank'],
  [`"${'x'.repeat(1001)}"`, 'over 1000 characters'],
])('%s is rejected', (json, cause) => expect(readOrder(json).cause).toContain(cause));
