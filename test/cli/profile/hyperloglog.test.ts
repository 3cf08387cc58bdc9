import { describe, expect, test } from 'vitest';
import { HyperLogLog } from '../../../cli/profile/hyperloglog.js';
import { keys } from '../../support/keys.js';

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

describe.each([
  { rsd: 0.01, seeds: 40, counts: [100, 1000, 20_000, 45_000, 90_000] },
  { rsd: 0.05, seeds: 200, counts: [10, 100, 600, 1400, 6000] },
  { rsd: 0.1, seeds: 200, counts: [10, 100, 350, 1000, 3000] },
])('at rsd $rsd', ({ rsd, seeds, counts }) => {
  test(`the error over ${seeds} seeds is within rsd, and unbiased, at small and large counts`, () => {
    const errors = new Map(counts.map((count) => [count, []]));
    for (let seed = 0; seed < seeds; seed++) {
      const sketch = new HyperLogLog(rsd);
      let added = 0;
      for (const key of keys(`${rsd} ${seed}`, counts.at(-1))) {
        sketch.add(key);
        errors.get(++added)?.push(sketch.estimate() / added - 1);
      }
    }
    for (const [count, found] of errors) {
      expect(Math.sqrt(mean(found.map((error) => error ** 2))), `spread at ${count}`).toBeLessThan(rsd);
      // Rounding to a whole number shifts an estimate by up to half a key.
      expect(Math.abs(mean(found)), `bias at ${count}`).toBeLessThan(rsd / 3 + 0.5 / count);
    }
  });
});

test('no key gives 0, and one key gives 1', () => {
  const sketch = new HyperLogLog(0.05);
  expect(sketch.estimate()).toBe(0);
  sketch.add([...keys(1, 1)][0]);
  expect(sketch.estimate()).toBe(1);
});

test('copies do not move the estimate', () => {
  const sketch = new HyperLogLog(0.05);
  for (const key of keys(1, 5000)) sketch.add(key);
  const before = sketch.estimate();
  for (const key of keys(1, 5000)) sketch.add(key);
  expect(sketch.estimate()).toBe(before);
});
