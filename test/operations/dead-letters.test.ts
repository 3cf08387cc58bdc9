import { expect, test } from 'vitest';
import { DEFAULT_QUIET_MS, replayDeadLetters } from '../../shared/operations/dead-letters.js';
import { parseTime } from '../../shared/records/time.js';
import { arrivalsIn } from './support.js';

/** Each pull takes four seconds of a fake clock, and gives at most one letter. */
function subscription(...attributeSets) {
  const waiting = [];
  const held = new Set();
  const acknowledged = new Set();
  let nowMs = 1000;
  const letters = {
    options: { dryRun: false, quietMs: DEFAULT_QUIET_MS, nowMs: () => nowMs },
    /** Pulls are empty for this long after the start, and after each letter. */
    silenceMs: 0,
    add(attributes, publishedAt) {
      const id = `${waiting.length + 1}`;
      waiting.push({ id, ackId: `ack ${id}`, publishedAt, data: Buffer.from('{"id":1}'), attributes });
    },
    open: () => waiting.filter(({ ackId }) => !acknowledged.has(ackId) && !held.has(ackId)),
    async pull() {
      nowMs += 4000;
      const [letter] = letters.open();
      if (!letter || nowMs < letters.silenceMs * (held.size + 1)) return [];
      held.add(letter.ackId);
      return [letter];
    },
    acknowledge: async (ids) => ids.forEach((id) => acknowledged.add(id)),
    release: async (ids) => ids.forEach((id) => held.delete(id)),
  };
  for (const attributes of attributeSets) letters.add(attributes, 500_000n);
  return letters;
}

const ADDED = { CloudPubSubDeadLetterSourceDeliveryCount: '5' };

test('a dead letter goes back as it was first published, or under the delivery that it has', async () => {
  const delivery = `2026-01-01T00:00:00.000000Z/${'9'.repeat(20)}/0000000003`;
  const letters = subscription(
    { ...ADDED, CloudPubSubDeadLetterSourceTopicPublishTime: '2026-03-01T10:00:00.123+00:00', region: 'eu' },
    { ...ADDED, firstseen_delivery: delivery },
  );
  const sent = [];
  await replayDeadLetters(letters, { publish: async (messages) => sent.push(...messages) }, letters.options);
  const [first, second] = await arrivalsIn(sent);
  expect([first.publishedAt, first.attributes]).toEqual([parseTime('2026-03-01T10:00:00.123Z'), { region: 'eu' }]);
  expect([second.delivery, second.attributes]).toEqual([delivery, {}]);
  expect(letters.open()).toEqual([]);
});

test('a dry run and a failed publish leave every dead letter waiting', async () => {
  const letters = subscription({}, {});
  const down = { publish: () => Promise.reject(new Error('down')) };
  expect(await replayDeadLetters(letters, down, { ...letters.options, dryRun: true })).toEqual({ sent: 2, left: [] });
  await expect(replayDeadLetters(letters, down, letters.options)).rejects.toThrow('down');
  expect(letters.open()).toHaveLength(2);
});

test('a replay ends though all that it sends is dead-lettered again', async () => {
  const letters = subscription({}, {});
  const bouncing = { publish: async ([{ attributes }]) => letters.add(attributes, 2_000_000n) };
  expect(await replayDeadLetters(letters, bouncing, letters.options)).toMatchObject({ sent: 2, left: [{ count: 2 }] });
  expect(letters.open()).toHaveLength(2);
});

test('slow and empty pulls are not taken for an empty subscription', async () => {
  const letters = subscription({}, {}, {});
  letters.silenceMs = 50_000;
  expect(await replayDeadLetters(letters, { publish: async () => undefined }, letters.options)).toMatchObject({
    sent: 3,
  });
  expect(letters.open()).toEqual([]);
});
