import { expect, test } from 'vitest';
import { batchIdFloor } from '../../shared/dedupe/batch-id.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import { checkComplete } from '../../shared/reconcile/complete.js';
import { DAY_MICROS, microsOf } from '../../shared/records/time.js';
import { checkOf, payment, PAYMENTS, stateWith } from './state.js';

const NOW_MS = Date.UTC(2026, 2, 10);
const TODAY = microsOf(NOW_MS);
const scope = { since: TODAY - DAY_MICROS, dryRun: false, runtime: { ...realRuntime, nowMs: () => NOW_MS } };

function memory() {
  const [claims, receipts, rows, asked] = [new Map(), new Map(), new Map(), []];
  let serial = 0;
  const read = async (keys) => new Map([...claims].filter(([key]) => keys.includes(key)));
  return {
    ...{ stored: claims, rows, asked },
    /** Claims `keys` for a new batch, and returns its id. */
    batch(keys, { vouched = true, kept = true, eventTime = TODAY, atMs = NOW_MS } = {}) {
      const batch = `${batchIdFloor(++serial % 2 ? '0' : 'f', atMs)}-${serial}`;
      for (const key of keys) {
        claims.set(key, { batch, leaseUntilMs: NOW_MS + 1, eventTime, delivery: `d${serial}`, version: `${serial}` });
        if (kept) rows.set(key, eventTime);
      }
      if (vouched) receipts.set(batch, keys);
      return batch;
    },
    claims: {
      read,
      readReceipts: async (ids) =>
        new Map(ids.flatMap((id) => (receipts.has(id) ? [[id, new Set(receipts.get(id))]] : []))),
      async write(writes) {
        for (const { key, claim, replaces } of writes) {
          if (claims.get(key)?.version === replaces) claims.set(key, { ...claim, version: `${++serial}` });
        }
        return read(writes.map(({ key }) => key));
      },
    },
    async receipts(after, before, limit) {
      const ids = [...receipts.keys()].sort().filter((id) => id > after && id < before);
      return ids.slice(0, limit).map((batch) => ({ batch, keys: receipts.get(batch) }));
    },
    async absent(keys, spans) {
      asked.push(spans);
      const has = (key) =>
        rows.has(key) && (spans?.some(({ from, to }) => rows.get(key) >= from && rows.get(key) < to) ?? true);
      return keys.filter((key) => !has(key));
    },
  };
}

test('a lost key is named and its claim lapses, over pages and rounds, and stays a finding until it is resent', async () => {
  const stores = memory();
  for (const keys of ['ab', '', 'cd', 'ef', 'g', 'h']) stores.batch([...keys]);
  for (const key of 'dh') stores.rows.delete(key);
  const limits = { receiptsPerPage: 2, keysPerRound: 3, claimsPerCall: 1 };

  const dry = await checkComplete(stores, { ...scope, dryRun: true }, limits);
  expect(dry).toMatchObject({ status: 'failed', details: { checked: 8, missing: 2, lapsed: 0 } });
  expect(stores.stored.get('d').batch).not.toBe('');

  const { details } = await checkComplete(stores, scope, limits);
  expect(details.keys.map(({ key, delivery }) => `${key} ${delivery}`)).toEqual(['d d3', 'h d6']);
  expect([...stores.stored].filter(([, claim]) => claim.batch === '').map(([key]) => key)).toEqual(['d', 'h']);
  expect(stores.stored.get('d').leaseUntilMs).toBe(0);
  expect(await checkComplete(stores, scope)).toMatchObject({ status: 'failed', details: { missing: 2, lapsed: 0 } });

  stores.batch(['d', 'h']);
  expect((await checkComplete(stores, scope)).status).toBe('passed');
});

test("a late event's row is found by its claim's day, or with no claim anywhere", async () => {
  const stores = memory();
  stores.batch(['late'], { eventTime: TODAY - 30n * DAY_MICROS });
  expect((await checkComplete(stores, scope)).status).toBe('passed');
  expect(stores.asked).not.toContain(undefined);
  stores.stored.clear();
  expect((await checkComplete(stores, scope)).status).toBe('passed');
});

test('a claim with no receipt proves nothing, and receipts before the lookback wait for a full run', async () => {
  const stores = memory();
  stores.batch(['in flight'], { vouched: false, kept: false });
  stores.batch(['old'], { kept: false, atMs: NOW_MS - 5 * 86_400_000 });
  expect((await checkComplete(stores, scope)).status).toBe('passed');
  expect((await checkComplete(stores, { ...scope, since: undefined })).details.keys).toMatchObject([{ key: 'old' }]);
});

test('a newer claim lapses if its own receipt vouches for it, and is left alone while in flight', async () => {
  const stores = memory();
  stores.batch(['a', 'b'], { kept: false });
  stores.batch(['a'], { kept: false, atMs: NOW_MS + 10 });
  const inFlight = stores.batch(['b'], { kept: false, vouched: false });
  expect((await checkComplete(stores, scope)).details).toMatchObject({ missing: 2, lapsed: 1 });
  expect([stores.stored.get('a').batch, stores.stored.get('b').batch]).toEqual(['', inFlight]);
});

test('a claim that changes after the table was read is left alone', async () => {
  const stores = memory();
  stores.batch(['a'], { kept: false });
  let newer;
  const absent = async (keys, spans) => {
    const found = await stores.absent(keys, spans);
    if (!spans) newer = stores.batch(['a']);
    return found;
  };
  expect((await checkComplete({ ...stores, absent }, scope)).details.lapsed).toBe(0);
  expect(stores.stored.get('a').batch).toBe(newer);
});

test('a run that is out of time never passes, and reports what it did find', async () => {
  const stores = memory();
  for (const key of 'abcd') stores.batch([key]);
  const run = (since, firstShard, pages) => {
    let nowMs = NOW_MS;
    const runtime = { nowMs: () => nowMs, randomId: () => firstShard };
    const receipts = (...range) => (nowMs++, stores.receipts(...range));
    return checkComplete({ ...stores, receipts }, { since, dryRun: true, deadlineMs: NOW_MS + pages, runtime });
  };
  expect(await run(scope.since, '0', 1)).toMatchObject({ status: 'error', details: { checked: 2 } });
  expect(await run(undefined, '0', 1)).toMatchObject({
    status: 'skipped',
    summary: expect.stringContaining('out of time after 2 keys'),
  });
  expect(await run(undefined, '7', 16)).toMatchObject({ status: 'passed', details: { checked: 4 } });

  stores.rows.delete('b');
  expect((await run(undefined, '0', 1)).status).toBe('skipped');
  const { status, summary } = await run(undefined, 'f', 1);
  expect([status, summary]).toEqual(['failed', expect.stringMatching(/lacks 1 key.*out of time/)]);
});

test('embedded, a key that copies were dropped for must have a row', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.sendEach(payment('a'), payment('b'));
  expect(checkOf(await state.run(), 'complete').status).toBe('skipped');
  await state.sendEach(payment('a'), payment('b'));
  expect(checkOf(await state.run(), 'complete')).toMatchObject({ status: 'passed', details: { checked: 2 } });

  const [[key]] = await state.rows("DELETE FROM e WHERE id = 'b' RETURNING _key");
  expect(checkOf(await state.run(), 'complete')).toMatchObject({ status: 'failed', details: { keys: [{ key }] } });
  await state.send(payment('b'));
  expect(checkOf(await state.run(), 'complete').status).toBe('passed');
});
