import { expect, test } from 'vitest';
import { replayDeadLetters } from '../../shared/operations/dead-letters.js';
import { replayLedger } from '../../shared/operations/replay.js';
import { arrivalsOf } from '../../shared/records/split.js';
import { parseTime } from '../../shared/records/time.js';
import { payment, PAYMENTS, stateWith } from '../reconcile/state.js';

const BOTH = { reasons: ['rejected', 'late'], dryRun: false };
const replay = (state, options = BOTH, limits) =>
  replayLedger(state.engine.warehouse, state.streams[0], state.topic, options, limits);
const countOf = async (state) => (await state.run()).streams[0].account.count;

test('fixed records come back with their attributes, publish time and delivery, and count as what they became', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, late: 'drop' } });
  const old = { at: '2026-01-01' };
  const sent = { at: '2026-03-09T01:02:03.000004Z', attributes: { region: 'eu' } };
  await state.send([payment('a'), payment(null), payment('b', 1, old), payment('a', 1, old)], sent);
  await state.send(Buffer.from([0xff]));
  const origins = 'SELECT _delivery, _published_at, _attributes';
  const dropped = await state.rows(`${origins} FROM e_dropped ORDER BY 1 LIMIT 2`);

  expect(await replay(state)).toMatchObject({ sent: 0, left: [{ count: 2 }, { count: 1 }, { count: 1 }] });
  await state.changeRules({ late: 'check', nullKeys: 'allow' });
  expect((await replay(state, { ...BOTH, dryRun: true })).sent).toBe(3);
  expect((await replay(state, { ...BOTH, reasons: ['late'], dryRun: true })).sent).toBe(2);
  expect((await replay(state, { ...BOTH, since: parseTime('2026-03-11') })).sent).toBe(0);
  expect(await countOf(state)).toMatchObject({ received: 5, kept: 1, late: 2, rejected: 2 });

  const left = [{ cause: 'still rejected: the record is not valid UTF-8', count: 1 }];
  expect(await replay(state, BOTH, { pageEntries: 2, batchEntries: 5, batchLength: 1 })).toEqual({ sent: 3, left });
  expect(await state.rows(`${origins} FROM e WHERE id IS DISTINCT FROM 'a' ORDER BY 1`)).toEqual(dropped);
  expect(await countOf(state)).toMatchObject({ received: 5, kept: 3, duplicate: 1, late: 0, rejected: 1 });
  expect(await replay(state)).toEqual({ sent: 0, left });
});

test('an entry with no payload is left for the dead letters', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.send(payment(null));
  await state.rows('UPDATE e_dropped SET _payload = NULL');
  expect(await replay(state)).toEqual({ sent: 0, left: [{ cause: expect.stringMatching(/dead letters/), count: 1 }] });
});

function subscription(...attributeSets) {
  const waiting = [];
  const held = new Set();
  const add = (attributes, publishedAt) => {
    const id = `${waiting.length + 1}`;
    waiting.push({ id, ackId: `ack ${id}`, publishedAt, data: Buffer.from('{"id":1}'), attributes });
  };
  for (const attributes of attributeSets) add(attributes, 500_000n);
  const acknowledged = new Set();
  const open = () => waiting.filter(({ ackId }) => !acknowledged.has(ackId) && !held.has(ackId));
  return {
    ...{ add, open },
    pull: async () =>
      open()
        .slice(0, 1)
        .filter(({ ackId }) => held.add(ackId)),
    acknowledge: async (ids) => ids.forEach((id) => acknowledged.add(id)),
    release: async (ids) => ids.forEach((id) => held.delete(id)),
  };
}

const OPTIONS = { dryRun: false, startMs: 1000 };
const ADDED = { CloudPubSubDeadLetterSourceDeliveryCount: '5' };

test('a dead letter goes back as it was first published, or under the delivery that it has', async () => {
  const delivery = `2026-01-01T00:00:00.000000Z/${'9'.repeat(20)}/0000000003`;
  const letters = subscription(
    { ...ADDED, CloudPubSubDeadLetterSourceTopicPublishTime: '2026-03-01T10:00:00.123+00:00', region: 'eu' },
    { ...ADDED, firstseen_delivery: delivery },
  );
  const sent = [];
  await replayDeadLetters(letters, { publish: async (messages) => sent.push(...messages) }, OPTIONS);
  const [first, second] = sent.flatMap((message) => arrivalsOf({ ...message, id: 'new', publishedAt: 0n }));
  expect([first.publishedAt, first.attributes]).toEqual([parseTime('2026-03-01T10:00:00.123Z'), { region: 'eu' }]);
  expect([second.delivery, second.attributes]).toEqual([delivery, {}]);
  expect(letters.open()).toEqual([]);
});

test('a dry run and a failed publish leave every dead letter waiting', async () => {
  const letters = subscription({}, {});
  const down = { publish: () => Promise.reject(new Error('down')) };
  expect(await replayDeadLetters(letters, down, { ...OPTIONS, dryRun: true })).toEqual({ sent: 2, left: [] });
  await expect(replayDeadLetters(letters, down, OPTIONS)).rejects.toThrow('down');
  expect(letters.open()).toHaveLength(2);
});

test('a replay ends though all that it sends is dead-lettered again', async () => {
  const letters = subscription({}, {});
  const bouncing = { publish: async ([{ attributes }]) => letters.add(attributes, 2_000_000n) };
  expect(await replayDeadLetters(letters, bouncing, OPTIONS)).toMatchObject({ sent: 2, left: [{ count: 2 }] });
  expect(letters.open()).toHaveLength(2);
});
