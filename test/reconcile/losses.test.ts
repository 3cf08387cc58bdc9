// The simulator shows that Complete raises no false alarm. This shows that it misses no loss, whatever came before.
import { expect, test } from 'vitest';
import { parseRules } from '../../shared/config/parse.js';
import { newBatchId } from '../../shared/dedupe/batch-id.js';
import { newReceipt } from '../../shared/dedupe/receipt.js';
import { microsOf } from '../../shared/records/time.js';
import { chanceFrom } from '../simulation/chance.mjs';
import { Cloud } from '../simulation/cloud.mjs';
import { reconcileInMemory } from './in-memory.mjs';

const DAY = 86_400_000;

function historyFrom(seed) {
  const chance = chanceFrom(seed);
  const keep = chance.oneOf(['first', 'latest']);
  const [stream] = parseRules({ streams: { e: { key: ['id'], time: 'at', keep } } }).streams;
  const cloud = new Cloud(stream);
  let nowMs = Date.UTC(2026, 2, 10);
  const runtime = { nowMs: () => nowMs, randomId: () => chance.id() };
  const keys = Array.from({ length: 30 }, () => chance.id());
  const vouched = new Set();
  const claims = {
    read: async (wanted) => cloud.readClaims(wanted),
    readReceipts: async (batches) => cloud.readReceipts(batches),
    async write(writes) {
      for (const write of writes) cloud.writeClaim(write);
      return cloud.readClaims(writes.map(({ key }) => key));
    },
  };

  /** Some batches die before their receipt, and some are written by the earlier release. */
  function writeBatch() {
    const batch = newBatchId(runtime);
    const chosen = keys.filter((key) => chance.happens(0.1) && (keep === 'latest' || cloud.rowsOf(key).length === 0));
    const appended = chosen.map((key) => ({ key, eventTime: microsOf(nowMs - chance.oneOf([0, 0, 1, 40]) * DAY) }));
    for (const { key, eventTime } of appended) {
      cloud.writeClaim({ key, claim: { batch, eventTime }, replaces: cloud.claims.get(key)?.version });
      const rank = `${nowMs}${chance.id()}`;
      cloud.appendRows([
        { _key: key, _event_time: eventTime, _claimed_at: microsOf(nowMs), _rank: rank, _row_id: rank },
      ]);
    }
    // A message whose batch died is not acknowledged, so it would come again and put back its own row.
    for (const key of chosen) vouched.delete(key);
    if (chance.happens(0.2)) return;
    const receipt = newReceipt(batch, { appended, found: [], carried: [] }, Infinity);
    cloud.receipts.set(batch, chance.happens(0.2) ? { batch, keys: receipt.keys } : receipt);
    for (const key of chosen) vouched.add(key);
  }

  async function check(options) {
    const call = async (effect) => effect();
    return (await reconcileInMemory({ stream, cloud, claims, call, runtime }, options)).complete;
  }

  async function goOn(steps, onResult) {
    for (let step = 0; step < steps; step++) {
      nowMs += chance.oneOf([0, 1, 100_000, 3_600_000, DAY / 2]);
      if (chance.happens(0.7)) writeBatch();
      else onResult(await check({ full: chance.happens(0.2), scheduled: chance.happens(0.7) }));
    }
  }

  /** Takes every row of a few keys, which are then never sent again. */
  function lose() {
    const lost = [...vouched].filter(() => chance.happens(0.08));
    cloud.deleteRows(lost.flatMap((key) => cloud.rowsOf(key).map((row) => row._row_id)));
    for (const key of lost) keys.splice(keys.indexOf(key), 1);
    return lost;
  }

  return { goOn, lose, check };
}

test('over 60 seeded histories, a full run names just the vouched keys that lost their rows', async () => {
  let losses = 0;
  for (let seed = 1; seed <= 60; seed++) {
    const history = historyFrom(seed);
    await history.goOn(30, ({ status, summary }) => expect(status, `seed ${seed}: ${summary}`).toBe('passed'));
    const lost = history.lose();
    await history.goOn(6, () => undefined);
    const { details } = await history.check({ full: true });
    expect(details.keys.map(({ key }) => key).sort(), `seed ${seed}`).toEqual(lost.sort());
    losses += lost.length;
  }
  expect(losses).toBeGreaterThan(50);
});
