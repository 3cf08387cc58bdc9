// A day that a lookup leaves out hides its rows, and their keys then look new.
import { expect, test } from 'vitest';
import { daysAround, mergeSpans } from '../../shared/dedupe/spans.js';
import { DAY_MICROS, MAX_MICROS, MIN_MICROS } from '../../shared/records/time.js';
import { DAY_MS } from './support.js';

const days = (from, to) => ({ from: BigInt(from) * DAY_MICROS, to: BigInt(to) * DAY_MICROS });

test('spans that touch or overlap are joined, and no others', () => {
  expect(mergeSpans([days(9, 10), days(1, 5), days(2, 3), days(5, 6)])).toEqual([days(1, 6), days(9, 10)]);
});

test('past 32 spans, the nearest are joined', () => {
  const apart = Array.from({ length: 32 }, (_, index) => days(index * 10, index * 10 + 1));
  expect(mergeSpans(apart)).toEqual(apart);
  expect(mergeSpans([...apart, days(3, 4)])).toEqual([days(0, 4), ...apart.slice(1)]);
});

test('a span stays within the times that a table can hold', () => {
  expect(daysAround(MIN_MICROS, DAY_MS).from).toBe(MIN_MICROS);
  expect(daysAround(MAX_MICROS, DAY_MS).to).toBe(MAX_MICROS);
});
