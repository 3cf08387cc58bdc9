import { expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { differencesBetween } from '../../shared/records/differences.js';
import { explain } from '../../shared/operations/explain.js';
import { keysFor } from '../../shared/operations/key-values.js';
import { readerFor } from '../../shared/records/reader.js';
import { parseTime } from '../../shared/records/time.js';
import { payment, PAYMENTS, stateWith } from '../reconcile/state.js';

async function storyOf({ engine, stream }, value, options = {}) {
  const [story] = await explain(engine, stream, keysFor(stream, [value]), { limit: 100, nowMs: 0, ...options });
  return story;
}

test("a story has the winner, each other delivery once, and a conflict's fields", async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.sendEach(payment('a'), payment('b'), payment('a'));
  for (const id of ['7', '7']) await state.send(payment('a', 2), { id });
  await state.send(payment('a', 'lots'), { id: '8' });
  expect(await storyOf(state, 'a')).toMatchObject({
    kept: { payload: JSON.stringify(payment('a')) },
    dropped: [
      { outcome: 'duplicate', payload: null },
      { outcome: 'conflict', differences: [{ field: 'amount', kept: '1', dropped: '2' }] },
      { outcome: 'rejected', detail: expect.stringContaining('lots') },
    ],
    claim: { state: 'not_stored' },
  });
  expect(await storyOf(state, 'a', { limit: 1 })).toMatchObject({
    droppedCount: 3,
    dropped: [{ outcome: 'rejected' }],
  });
  expect(await storyOf(state, 'z')).toMatchObject({ kept: null, dropped: [], droppedCount: 0 });
});

test('a superseded version is in the story before and after it is moved', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, keep: 'latest', orderBy: 'amount' } });
  await state.sendEach(payment('a', 1), payment('a', 2));
  expect((await storyOf(state, 'a')).dropped).toMatchObject([{ outcome: 'superseded', droppedAt: null }]);
  await state.run();
  expect((await storyOf(state, 'a')).dropped).toMatchObject([{ outcome: 'superseded', droppedAt: expect.any(String) }]);
});

test('--since and --until bound the days that are read', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.sendEach(payment('a', 1, { at: '2026-01-01' }), payment('a', 2));
  const february = parseTime('2026-02-01');
  expect(await storyOf(state, 'a', { since: february })).toMatchObject({ kept: null, droppedCount: 1 });
  expect(await storyOf(state, 'a', { until: february })).toMatchObject({ kept: { outcome: 'kept' }, droppedCount: 0 });
});

test('a story says that the winner is a delete', async () => {
  const state = await stateWith({ e: { key: ['id'], keep: 'latest', orderBy: 'n', deleteWhen: { op: 'd' } } });
  await state.sendEach({ id: 'a', n: 1 }, { id: 'a', n: 2, op: 'd' });
  const { kept, dropped } = await storyOf(state, 'a');
  expect([kept.deleted, dropped[0].deleted]).toEqual([true, undefined]);
});

test('a raw body is found by its text or its message id, and shown in Base64 where it is not text', async () => {
  const byBody = await stateWith({ e: { format: 'raw' } });
  await byBody.sendEach(Buffer.from('hello'), Buffer.from('hello'));
  expect(await storyOf(byBody, 'hello')).toMatchObject({ kept: { payload: 'hello' }, droppedCount: 1 });
  const byId = await stateWith({ e: { format: 'raw', key: ['@messageId'] } });
  await byId.send(Buffer.from([0xff]), { id: '42' });
  expect((await storyOf(byId, '42')).kept).toMatchObject({ payload: null, payloadBase64: '/w==' });
});

const RECORD = { z: 42, order: { id: ' A b' }, at: '2026-03-10T12:30:00Z', none: null, text: 'a=b' };

test.each([
  [{ key: ['z'] }, ['42']],
  [{ key: ['text'] }, ['a=b']],
  [{ key: ['z', 'order.id'], normalize: true }, ['42', 'a B']],
  [{ key: ['z', 'order.id'] }, [' A b', '42']],
  [{ key: ['z', '@attributes.source'] }, ['z=42', '@attributes.source=till']],
  [{ key: ['absent ?? z'] }, ['42']],
  [{ key: ['z', 'none'], nullKeys: 'allow' }, ['z=42']],
  [{ key: ['z', 'at'], time: 'at' }, ['42', '2026-03-10 13:30:00+01:00']],
  [{ key: ['z'], time: 'at', per: '1h' }, ['42'], '2026-03-10T12:59:00Z'],
  [{ key: ['z'], time: 'at', per: '1h' }, [JSON.stringify(RECORD)]],
  [{ time: 'at' }, [JSON.stringify(RECORD)]],
])('under %j, the values %j name the key that the pipeline makes', (options, values, at) => {
  const stream = parseStream('e', options);
  const arrival = { payload: JSON.stringify(RECORD), attributes: { source: 'till' }, publishedAt: 0n, delivery: '' };
  const { key } = readerFor(stream)(arrival);
  expect(keysFor(stream, values, at && parseTime(at)).map((named) => named.key)).toContain(key);
});

test.each([
  [{}, ['42'], /whole record/],
  [{ key: ['a', 'b'] }, ['1'], /"a=VALUE" "b=VALUE"/],
  [{ key: ['a', 'b'] }, ['a=1', 'a=2'], /"a=VALUE" "b=VALUE"/],
  [{ key: ['a'], time: 'at', per: '1h' }, ['1'], /--at/],
  [{ time: 'at' }, ['{"at":"soon"}'], /time field/],
])('under %j, the values %j are refused', (options, values, message) => {
  expect(() => keysFor(parseStream('e', options), values)).toThrow(message);
});

test('payloads differ only where a fingerprint would', () => {
  const stream = parseStream('e', { key: ['id'], time: 'at', ignore: ['meta.trace'] });
  const kept = '{"id":1,"at":1,"n":1.0,"big":9007199254740992,"meta":{"trace":1,"tags":[1,2]},"gone":null}';
  const dropped = '{"id":"1","at":2,"n":1,"big":9007199254740993,"meta":{"tags":[1,3],"trace":2},"constructor":{}}';
  expect(differencesBetween(stream, kept, dropped)).toEqual([
    { field: 'big', kept: '9007199254740992', dropped: '9007199254740993' },
    { field: 'meta.tags.1', kept: '2', dropped: '3' },
    { field: 'gone', kept: 'null' },
    { field: 'constructor', dropped: '{}' },
  ]);
});
