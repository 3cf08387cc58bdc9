// What is stored about a stream's rules and batches, and the lease that its promises rest on.
import { expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { batchStartMs, newBatchId } from '../../shared/dedupe/batch-id.js';
import { checkChange, keyRulesOf } from '../../shared/dedupe/rule-changes.js';
import { timingFor } from '../../shared/dedupe/timing.js';

const streamOf = (options) => parseStream('e', { key: ['id'], ...options });

test('a batch id keeps its stored form', () => {
  const id = newBatchId({ randomId: () => `a${'0'.repeat(15)}${'f'.repeat(16)}` }, 1234);
  expect([id, batchStartMs(id)]).toEqual(['a-00000000001234-ffffffffffffffff', 1234]);
});

test.each([
  [{ time: 't' }, { time: 't', timezone: 'UTC' }],
  [
    { key: undefined, normalize: true },
    { key: 'the whole record', normalize: 'true' },
  ],
  [
    { key: undefined, time: 't' },
    { key: 'the whole record', time: 't', timezone: 'UTC', timeFormat: 'millis' },
  ],
])('the rules that a deployment hashes for %j keep their values', (options, expected) => {
  const rules = keyRulesOf(streamOf({ timeFormat: 'millis', ...options }));
  expect(rules).toEqual({ key: '["id"]', keep: 'first', ...expected });
});

test.each([
  [{ keep: 'latest', orderBy: 'n' }, { timezone: 'Asia/Tokyo' }, 'timezone was UTC'],
  [{ keep: 'latest', time: 't', orderBy: ['t', 'n'] }, { timeFormat: 'dd|MM|yyyy' }, 'timeFormat was not set'],
])('under %j, %j would change ranks, and is refused unless nothing is stored', (rules, change, message) => {
  const past = { stream: streamOf(rules), columnTypes: {}, isUnused: false };
  const stream = streamOf({ ...rules, ...change });
  expect(() => checkChange(past, stream)).toThrow(message);
  expect(checkChange({ ...past, isUnused: true }, stream)).toEqual([]);
});

test('a lease is from one second to two minutes', () => {
  expect([1000, 120_000].map((ms) => timingFor(ms).leaseMs)).toEqual([1000, 120_000]);
  for (const ms of [999, 120_001]) expect(() => timingFor(ms)).toThrow('the lease must be from 1000 to 120000');
});
