import { expect, test } from 'vitest';
import { sqlRowStore } from '../../shared/reconcile/unique-sql.js';
import { checkUnique } from '../../shared/reconcile/unique.js';
import { checkOf, payment, PAYMENTS, stateWith } from './state.js';

const LATEST = { ...PAYMENTS, keep: 'latest', orderBy: 'amount' };
const scopeOf = ({ runtime }, dryRun = false) => ({ since: undefined, dryRun, runtime });

test('superseded versions move to the ledger whole, and are no finding', async () => {
  const state = await stateWith({ e: LATEST });
  await state.send(payment('a', 1), { attributes: { region: 'eu' } });
  await state.sendEach(payment('a', 3), payment('b', 5));
  const report = await state.run();
  expect(report.status).toBe('passed');
  expect(checkOf(report, 'unique')).toMatchObject({ status: 'passed', details: { superseded: 1, extra: 0 } });
  expect(await state.rows('SELECT id, amount FROM e ORDER BY id')).toEqual([
    ['a', '3'],
    ['b', '5'],
  ]);
  expect(await state.rows('SELECT _reason, amount, _payload, _attributes FROM e_dropped')).toEqual([
    ['superseded', '1', JSON.stringify(payment('a', 1)), '{"region":"eu"}'],
  ]);
});

test('a retry with a fresh timestamp under keep: latest is routine too', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, keep: 'latest' } });
  await state.sendEach(payment('a'), payment('a', 1, { at: '2026-03-10T12:00:05Z' }));
  expect((await state.run()).status).toBe('passed');
  expect(await state.rows('SELECT _reason FROM e_dropped')).toEqual([['duplicate']]);
});

test.each([
  ['first', PAYMENTS],
  ['latest', LATEST],
])('under keep: %s, a record written twice is repaired and reported once', async (_, rules) => {
  const state = await stateWith({ e: rules });
  await state.sendEach(payment('a'), payment('b'));
  await state.double("id = 'a'");
  const [[key, rowId]] = await state.rows("SELECT _key, _row_id FROM e_current WHERE id = 'a'");

  const report = await state.run();
  expect(report.status).toBe('failed');
  expect(checkOf(report, 'unique')).toMatchObject({ status: 'repaired', details: { extra: 1, keys: [key] } });
  expect(await state.rows("SELECT _row_id FROM e WHERE id = 'a'")).toEqual([[rowId]]);
  expect(await state.rows('SELECT _reason, _payload, _row_id IS NOT NULL FROM e_dropped')).toEqual([
    ['duplicate', null, true],
  ]);
  expect((await state.run()).status).toBe('passed');
});

test('an extra row with other content moves as a conflict, and the account is the same before and after', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.sendEach(payment('a'), payment('b'));
  await state.double("id = 'a'", ["'other' AS _fingerprint", "'resent' AS _delivery", '7 AS amount']);
  await state.double("id = 'b'");

  const dry = await state.run({ full: true, dryRun: true });
  expect(checkOf(dry, 'unique').status).toBe('failed');
  expect(await state.rows('SELECT (FROM e SELECT COUNT(*)) AS a, (FROM e_dropped SELECT COUNT(*)) AS b')).toEqual([
    [4n, 0n],
  ]);
  expect(await state.rows("SELECT 1 FROM duckdb_tables() WHERE table_name = 'reconciliations'")).toEqual([]);
  expect(state.logs).toEqual([]);

  const real = await state.run();
  expect(real.streams[0].account).toEqual(dry.streams[0].account);
  expect(real.streams[0].account.count).toMatchObject({ received: 3, kept: 2, conflict: 1, duplicate: 0 });
  expect(await state.rows("SELECT amount FROM e_dropped WHERE _reason = 'conflict'")).toEqual([['7']]);
});

test('a row that shares the id of the row to keep is reported, and never deleted', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.send(payment('a'));
  await state.rows('INSERT INTO e SELECT * FROM e');
  expect(checkOf(await state.run(), 'unique')).toMatchObject({ status: 'failed', details: { stuck: 1 } });
  expect(await state.rows('SELECT id FROM e')).toHaveLength(2);
});

test('a run that dies between copying and deleting is finished by the next, with no second entry', async () => {
  const state = await stateWith({ e: LATEST });
  await state.sendEach(payment('a', 1), payment('a', 2));
  const store = sqlRowStore(state.engine.warehouse, state.stream);
  const dying = { ...store, delete: () => Promise.reject(new Error('killed')) };
  await expect(checkUnique(state.stream, dying, scopeOf(state))).rejects.toThrow('killed');
  const between = await state.run({ full: true, dryRun: true });
  expect(between.streams[0].account.count).toMatchObject({ received: 2, superseded: 1 });

  await state.run();
  expect(await state.rows('SELECT amount FROM e')).toEqual([['2']]);
  expect(await state.rows('SELECT amount FROM e_dropped')).toEqual([['1']]);
});

test('a row that did not reach the ledger is not deleted', async () => {
  const state = await stateWith({ e: LATEST });
  await state.sendEach(payment('a', 1), payment('a', 2));
  const losing = { ...sqlRowStore(state.engine.warehouse, state.stream), copyToLedger: async () => undefined };
  await expect(checkUnique(state.stream, losing, scopeOf(state))).rejects.toThrow('did not reach the ledger');
  expect(await state.rows('SELECT id FROM e')).toHaveLength(2);
});

test('a run whose reading has gone stale, beside traffic and another run, keeps the best row', async () => {
  const state = await stateWith({ e: LATEST });
  await state.sendEach(payment('a', 1), payment('a', 2));
  const store = sqlRowStore(state.engine.warehouse, state.stream);
  const slow = {
    ...store,
    async crowdedRows(...args) {
      const rows = await store.crowdedRows(...args);
      await state.send(payment('a', 3));
      await state.run();
      return rows;
    },
  };
  await checkUnique(state.stream, slow, scopeOf(state));
  expect(await state.rows('SELECT amount FROM e')).toEqual([['3']]);
  expect(await state.rows('SELECT amount FROM e_dropped ORDER BY 1')).toEqual([['1'], ['2']]);
});

test.each([2, 3, 5, 100])('pages of %i rows reach every key, one with more rows than a page included', async (page) => {
  const state = await stateWith({ e: LATEST });
  for (const amount of [1, 2, 3, 4, 5, 6, 7]) {
    await state.send([...(amount < 3 ? 'abcd' : 'b')].map((id) => payment(id, amount)));
  }
  const store = sqlRowStore(state.engine.warehouse, state.stream);
  expect((await checkUnique(state.stream, store, scopeOf(state, true), page)).details.superseded).toBeGreaterThan(3);
  expect((await checkUnique(state.stream, store, scopeOf(state), page)).details.superseded).toBe(9);
  expect((await state.rows('SELECT id, amount FROM e ORDER BY id')).join(' ')).toBe('a,2 b,7 c,2 d,2');
});

test('a lookback leaves earlier partitions alone, and a full run reaches them', async () => {
  const state = await stateWith({ e: LATEST });
  await state.sendEach(payment('a', 1, { at: '2026-03-07T23:59:59Z' }), payment('a', 2, { at: '2026-03-08' }));
  await state.send(payment('a', 3));
  expect((await state.run({})).since).toBe('2026-03-08T00:00:00.000000Z');
  expect(await state.rows('SELECT amount FROM e ORDER BY 1')).toEqual([['1'], ['3']]);
  await state.run();
  expect(await state.rows('SELECT amount FROM e')).toEqual([['3']]);
});
