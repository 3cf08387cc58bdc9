import { expect, test } from 'vitest';
import { BloomFilter } from '../../shared/records/bloom-filter.js';
import { keys } from '../support/keys.js';

// A rarer mistake needs more filters to be measured.
test.each([
  [0.3, 10],
  [0.1, 10],
  [0.01, 20],
  [0.001, 100],
])('a full filter mistakes about %f of new keys, and fewer before', (errorRate, seeds) => {
  const capacity = 20_000;
  const margin = 500;
  let missedBefore = 0;
  let missedWhenFull = 0;
  for (let seed = 0; seed < seeds; seed++) {
    const filter = new BloomFilter(capacity, errorRate);
    let position = 0;
    for (const key of keys(seed, capacity + margin)) {
      if (!filter.add(key)) {
        if (position < capacity) missedBefore++;
        if (position >= capacity - margin) missedWhenFull++;
      }
      if (++position === capacity) expect(filter.errorRate / errorRate).toBeCloseTo(1, 0);
    }
  }
  expect(missedBefore / (seeds * capacity)).toBeLessThan(errorRate);
  const measured = missedWhenFull / (seeds * 2 * margin);
  expect(measured).toBeGreaterThan(errorRate * 0.75);
  expect(measured).toBeLessThan(errorRate * 1.25);
});

test('a key that was added is never new again, even far past capacity', () => {
  const filter = new BloomFilter(1000, 0.01);
  for (const key of keys(1, 5000)) filter.add(key);
  expect([...keys(1, 5000)].filter((key) => filter.add(key))).toEqual([]);
});

test('a filter of more than 2^32 bits tells apart positions that are 2^32 apart', () => {
  // At this rate a key sets one bit, which its first ten digits choose.
  const filter = new BloomFilter(3e9, 0.5);
  const keyAt = (bit) => bit.toString(16).padStart(10, '0').padEnd(32, '0');
  expect([5, 2 ** 32 + 5, 2 ** 32 + 5].map((bit) => filter.add(keyAt(bit)))).toEqual([true, true, false]);
});

test('memory is that of the textbook filter: 9.6 bits a key at 1%', () => {
  expect((BloomFilter.bytesFor(1e6, 0.01) * 8) / 1e6).toBeCloseTo(9.6, 1);
});
