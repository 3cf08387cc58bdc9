import { expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { guardRules, rememberedStreams } from '../../shared/dedupe/remembered-rules.js';
import { CLAIM_GRACE_MS } from '../../shared/dedupe/timing.js';

const HOUR = 3_600_000;

function state() {
  const texts = new Map();
  const store = {
    read: async (name) => (texts.has(name) ? { text: texts.get(name), version: texts.get(name) } : undefined),
    write: async (name, text, replaces) => texts.get(name) === replaces && Boolean(texts.set(name, text)),
    list: async () => texts,
  };
  return { texts, store, guard: (options, nowMs = 0) => guardRules(parseStream('e', options), store, nowMs) };
}

const BASE = { key: ['a'], time: 't', keep: 'latest', timeFormat: 'dd/MM/yyyy', columns: { v: 'integer' } };

test.each([
  [{ key: ['b'] }, 'key was ["a"] and is now ["b"]'],
  [{ normalize: true }, 'normalize was not set'],
  [{ per: '1h' }, 'per was not set and is now 1h'],
  [{ time: 'u' }, 'time was t and is now u'],
  [{ timezone: 'Asia/Tokyo' }, 'timezone was UTC'],
  [{ timeFormat: 'MM/dd/yyyy' }, 'timeFormat was dd/MM/yyyy'],
  [{ keep: 'earliest' }, 'keep was latest'],
  [{ orderBy: 'n' }, 'orderBy was t and is now n'],
  [{ columns: { V: 'string' } }, 'the column V of e was integer and is now string'],
])('refuses %j, and goes on remembering the old rules', async (change, message) => {
  const { guard, store } = state();
  await guard(BASE);
  await expect(guard({ ...BASE, ...change })).rejects.toThrow(message);
  expect(await rememberedStreams(store)).toEqual([parseStream('e', BASE)]);
});

test.each([
  { ignore: ['x'] },
  { nullKeys: 'allow' },
  { late: 'drop' },
  { window: '1m' },
  { columns: { w: 'date' } },
  { orderBy: 't' },
])('takes and remembers %j', async (change) => {
  const { guard, store } = state();
  await guard(BASE);
  await guard({ ...BASE, ...change });
  expect(await rememberedStreams(store)).toEqual([parseStream('e', { ...BASE, ...change })]);
});

test('ignore is part of a whole-record key', async () => {
  const { guard } = state();
  await guard({});
  await expect(guard({ ignore: ['x'] })).rejects.toThrow('ignore was not set');
});

test('a column cannot come back with another type', async () => {
  const { guard } = state();
  await guard({ columns: { v: 'integer' } });
  await guard({});
  await expect(guard({ columns: { v: 'date' } })).rejects.toThrow('was integer');
});

test('of two instances that start at once with different keys, one is refused', async () => {
  const { guard } = state();
  const results = await Promise.allSettled([guard({ key: ['a'] }), guard({ key: ['b'] })]);
  expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
});

test('after the window grows, the old one decides lookups until a new one has passed', async () => {
  const { guard } = state();
  await guard({ window: '1h' });
  await guard({ window: '5h' }, 10 * HOUR);
  const restarted = await guard({ window: '5h' }, 11 * HOUR);
  expect([restarted(15 * HOUR), restarted(15 * HOUR + CLAIM_GRACE_MS)]).toEqual([HOUR, 5 * HOUR]);
  await guard({ window: 'forever' }, 20 * HOUR);
  expect((await guard({ window: 'forever' }, 1e6 * HOUR))(1e7 * HOUR)).toBe(5 * HOUR);
});

test('rules from a later format are not guessed at', async () => {
  const { guard, texts } = state();
  texts.set('e', '{"format":3}');
  await expect(guard({})).rejects.toThrow('has format 3, and this release reads up to 2');
});
