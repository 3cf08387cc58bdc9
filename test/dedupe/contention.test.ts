// Copies that arrive while their key is being claimed, looked up or appended.
import { expect, test, vi } from 'vitest';
import { DEFAULT_LEASE_MS } from '../../shared/dedupe/timing.js';
import { Outage } from '../../shared/errors.js';
import { DAY_MICROS } from '../../shared/records/time.js';
import { A, B, onDay, setUp, START_MS } from './support.js';

const OLD = { ...A, t: onDay(-30) };

/** The key has an old row whose claim has expired. */
async function withUnclaimedRow() {
  const world = setUp({ time: 't' });
  await (await world.start()).push(1, OLD);
  world.cloud.claims.clear();
  return world;
}

test('a copy that joins during a lookup of other days cannot win on the word of that lookup', async () => {
  const { start, clock, rows, reasons } = await withUnclaimedRow();
  // The first lookup outlasts the request that it was made for, which leaves only the copy that joined.
  const alter = ({ billedLookups }) => {
    const { lookUp } = billedLookups;
    billedLookups.lookUp = async (...args) => {
      billedLookups.lookUp = lookUp;
      await new Promise((resolve) => clock.after(100_000, resolve));
      return lookUp(...args);
    };
  };
  const { push, send } = await start({}, { alter });
  clock.after(50_000, () => send(3, OLD));
  expect((await push(2, { ...A, t: onDay(-60) })).status).toBe('refused');
  expect([rows(), reasons()]).toEqual([[OLD], ['duplicate']]);
});

test.each([
  [{}, [3]],
  [{ keep: 'latest', remember: '8d' }, undefined],
])('under %j, an old copy with a lapsed claim is searched for in spans of %j days', async (rules, days) => {
  const { start, cloud, reasons } = setUp({ time: 't', ...rules });
  await (await start({ 'table.append': 'die-after' })).push(1, OLD);
  const lookUp = vi.spyOn(cloud, 'lookUp');
  await (await start()).push(2, OLD);
  const [[, spans]] = lookUp.mock.calls;
  expect(spans?.map(({ from, to }) => Number((to - from) / DAY_MICROS))).toEqual(days);
  expect(reasons()).toEqual(['duplicate']);
});

test('an old copy that waits on a lapsed claim beside a fresh one is searched for on its own day', async () => {
  const { start, clock, rows, reasons } = await withUnclaimedRow();
  const fresh = { ...A, t: onDay(0) };
  await (await start({ 'claims.write': 'die-after' })).push(2, fresh);
  clock.nowMs += DEFAULT_LEASE_MS;
  await (await start()).push(3, [fresh, OLD]);
  expect(rows()).toEqual([OLD]);
  expect(reasons()).toEqual(['duplicate', 'duplicate']);
});

test('past the budget, a fresh copy beside an old one still has its lapsed claim looked up', async () => {
  const { start, clock, rows, reasons } = setUp({ time: 't' });
  const fresh = { ...A, t: onDay(0) };
  await (await start({ 'table.append': 'die-after' })).push(1, fresh);
  clock.nowMs += DEFAULT_LEASE_MS;
  const { push } = await start({}, { lookupBudgetBytes: 0 });
  expect((await push(2, [OLD, fresh])).status).toBe('acknowledged');
  expect(rows()).toEqual([fresh]);
  expect(reasons().sort()).toEqual(['duplicate', 'late']);
});

test('a lookup keeps the rank that a later delivery gave to the row', async () => {
  const { start, cloud, rows } = setUp({ keep: 'latest', orderBy: 'n' });
  const winner = { ...A, n: 5, v: 'x' };
  const { push } = await start();
  for (const id of [1, 3]) await push(id, winner, START_MS + id);
  cloud.receipts.clear();
  await push(2, { ...A, n: 5, v: 'y' }, START_MS + 2);
  expect(rows()).toEqual([winner]);
});

test('a second append of unknown outcome writes no receipt, so its late row is not doubled', async () => {
  const { start, cloud, clock, rows } = setUp();
  let appends = 0;
  const alter = ({ table }) => {
    table.append = async (sent) => {
      if (++appends === 2) clock.after(10_000, () => cloud.appendRows(sent));
      throw new Outage('the connection was closed');
    };
  };
  const answer = (await start({}, { alter })).send(1, A, START_MS);
  await clock.run(() => answer.status === 'refused');
  await (await start()).push(1, A, START_MS);
  expect(rows()).toEqual([A]);
});

test('a record whose delivery is that of the winner, but not its content, is ledgered', async () => {
  const { start, reasons } = setUp();
  const { push } = await start();
  await push(1, A, START_MS);
  await push(1, { ...A, v: 2 }, START_MS);
  expect(reasons()).toEqual(['conflict']);
});

test('a failure that is no outage refuses the message at once', async () => {
  const { start } = setUp();
  const alter = ({ table }) => (table.append = () => Promise.reject(new TypeError('a bug')));
  const answer = await (await start({}, { alter })).push(1, A);
  expect(answer.status).toBe('refused');
  expect(answer.afterMs).toBeLessThan(1000);
});

test('a topic that can only publish gets each winner once, and refuses none', async () => {
  const { start, rows } = setUp({ forward: 'onward' });
  const published = [];
  const publish = async (messages) => void published.push(...messages.map(({ data }) => JSON.parse(data)));
  await (await start({}, { alter: (stores) => (stores.forward = { publish }) })).push(1, [A, A, B]);
  expect(published).toEqual([A, B]);
  expect(rows()).toEqual([A, B]);
});

test('a copy that outwaits a lease reads the claim about once a second', async () => {
  const { start, clock, count } = setUp();
  await (await start({ 'claims.write': 'die-after' })).push(1, A);
  clock.nowMs = START_MS;
  await (await start()).push(2, A);
  expect(count('claims.read')).toBeGreaterThan(30);
  expect(count('claims.read')).toBeLessThan(45);
});

test('a copy is settled by the claim that it waited for, though the key has a newer one in flight', async () => {
  const { start, cloud, clock, reasons } = setUp({ keep: 'latest', orderBy: 'n' });
  await (await start()).push(1, { ...A, n: 5 });
  const [[batch, receipt]] = cloud.receipts;
  cloud.receipts.clear();
  clock.after(2000, () => {
    const [[key, claim]] = cloud.claims;
    cloud.receipts.set(batch, receipt);
    cloud.writeClaim({ key, claim: { ...claim, batch: 'in flight' }, replaces: claim.version });
  });
  const answer = await (await start()).push(2, { ...A, n: 1 });
  expect(reasons()).toEqual(['superseded']);
  expect(answer.afterMs).toBeLessThan(5000);
});
