import { expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { adoptStream, checkStream, rememberedStreams } from '../../shared/dedupe/remembered-rules.js';

function state() {
  const texts = new Map();
  const store = {
    read: async (name) => (texts.has(name) ? { text: texts.get(name), version: texts.get(name) } : undefined),
    write: async (name, text, replaces) => texts.get(name) === replaces && Boolean(texts.set(name, text)),
    list: async () => texts,
  };
  return { texts, store, guard: (options, nowMs = 0) => adoptStream(parseStream('e', options), store, nowMs) };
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
  [{ orderBy: ['t', 'n'] }, 'orderBy was t and is now ["t","n"]'],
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

const BY_FIELD = { key: ['a'], keep: 'latest', orderBy: 'u' };
const BY_TIME = { key: ['a'], keep: 'latest', time: 't' };
const storedByFormat1 = (rules) => JSON.stringify({ format: 1, rules: { window: '1d', ...rules }, columnTypes: {} });

test.each([
  // Without the pattern such dates are rejected, or read to the same instant.
  [2, BY_FIELD, 'dd/MM/yyyy', true],
  [2, BY_TIME, 'MM/dd/yyyy HH:mm', true],
  [1, BY_TIME, 'dd/MM/yyyy', true],
  [2, BY_FIELD, 'millis', true],
  [2, { key: ['a'], time: 't' }, 'millis', true],
  // Without it they are ranked as text, or read to another instant.
  [1, BY_FIELD, 'dd/MM/yyyy', false],
  [2, BY_FIELD, 'dd|MM|yyyy', false],
  [2, BY_TIME, 'MM.dd.yyyy', false],
  [2, BY_TIME, 'millis', false],
  [2, { time: 't' }, 'seconds', false],
])(
  'in format %i under %j, whether timeFormat %s may be added or removed: %s',
  async (format, rules, timeFormat, isAllowed) => {
    const steps = [rules, { ...rules, timeFormat }];
    for (const [before, after] of format === 1 ? [steps] : [steps, steps.toReversed()]) {
      const { guard, texts } = state();
      if (format === 1) texts.set('e', storedByFormat1(before));
      await guard(before);
      const problem = await guard(after).then(() => undefined, String);
      expect(problem).toEqual(isAllowed ? undefined : expect.stringContaining('timeFormat was'));
    }
  },
);

test.each([
  [{}, { records: 'batch' }, 'records was not set'],
  [{ key: ['@messageId'] }, { records: 'batch' }, 'records was not set'],
  [{}, { format: 'raw' }, 'format was not set and is now raw'],
])('under %j, %j would make other keys', async (rules, change, message) => {
  const { guard } = state();
  await guard(rules);
  await expect(guard({ ...rules, ...change })).rejects.toThrow(message);
});

test.each([
  [{ ignore: ['x'] }, [/ignore was not set.*get a row of its own/]],
  [{ deleteWhen: { op: 'd' } }, [/deleteWhen was not set.*from now on/]],
  [{ records: 'batch', window: '1h' }, []],
])('%j is allowed, with the warnings %s, once', async (change, warnings) => {
  const { guard } = state();
  await guard(BASE);
  expect((await guard({ ...BASE, ...change })).warnings).toEqual(warnings.map((text) => expect.stringMatching(text)));
  expect((await guard({ ...BASE, ...change })).warnings).toEqual([]);
});

test('a stream of format 1 keeps it, in rules that its own release can still read', async () => {
  const { guard, store, texts } = state();
  texts.set('e', storedByFormat1({ ...BY_FIELD, columns: { v: { type: 'integer', from: 'v' } } }));
  const options = {
    ...BY_FIELD,
    deleteWhen: { op: 'd' },
    remember: '30d',
    columns: { w: { type: 'date', lenient: true } },
  };
  const { stream } = await guard(options);
  expect(stream.format1.columns).toMatchObject([{ name: 'v' }]);
  expect(await rememberedStreams(store)).toEqual([stream]);
  expect(await checkStream(parseStream('e', options), store)).toEqual(stream);
  const { format, rules } = JSON.parse(texts.get('e'));
  expect(format).toBe(1);
  expect(JSON.stringify(rules)).not.toMatch(/deleteWhen|remember|lenient/);
  expect(rules).toMatchObject({ ...BY_FIELD, columns: { w: { type: 'date' } } });
});

test('rules from a later format are not guessed at', async () => {
  const { guard, texts } = state();
  texts.set('e', '{"format":3}');
  await expect(guard({})).rejects.toThrow('has format 3, and this release reads up to 2');
});
