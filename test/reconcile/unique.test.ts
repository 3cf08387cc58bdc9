import { expect, test } from 'vitest';
import { SqlRowStore } from '../../shared/reconcile/unique-sql.js';
import { checkUnique } from '../../shared/reconcile/unique.js';
import { checkOf, payment, PAYMENTS, stateWith } from './state.js';

const LATEST = { ...PAYMENTS, keep: 'latest', orderBy: 'amount' };

/** Runs Unique over every day, with some of the store's methods replaced. */
function checkWith({ engine, stream, runtime }, changes) {
  const store = Object.assign(new SqlRowStore(engine.warehouse, stream), changes);
  return checkUnique(store, { spans: undefined }, { dryRun: false, runtime });
}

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

test('an extra row with other content moves whole, as a conflict, and the account does not change', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.send([payment('a'), payment('b')], { attributes: { region: 'eu' } });
  await state.double("id = 'a'", [
    '\'{"amount":7}\' AS _payload',
    "'other' AS _fingerprint",
    "'resent' AS _delivery",
    '7 AS amount',
  ]);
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
  expect(await state.rows('SELECT _reason, amount, _payload, _attributes FROM e_dropped ORDER BY 1')).toEqual([
    ['conflict', '7', '{"amount":7}', '{"region":"eu"}'],
    ['duplicate', '1', null, null],
  ]);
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
  await expect(checkWith(state, { deleteCopied: () => Promise.reject(new Error('killed')) })).rejects.toThrow('killed');
  const between = await state.run({ full: true, dryRun: true });
  expect(between.streams[0].account.count).toMatchObject({ received: 2, superseded: 1 });

  await state.run();
  expect(await state.rows('SELECT amount FROM e')).toEqual([['2']]);
  expect(await state.rows('SELECT amount FROM e_dropped')).toEqual([['1']]);
});

test('a row that did not reach the ledger is not deleted', async () => {
  const state = await stateWith({ e: LATEST });
  await state.sendEach(payment('a', 1), payment('a', 2));
  await expect(checkWith(state, { copyLosers: async () => undefined })).rejects.toThrow('did not reach the ledger');
  expect(await state.rows('SELECT id FROM e')).toHaveLength(2);
});

test('a run whose reading has gone stale, beside traffic and another run, keeps the best row', async () => {
  const state = await stateWith({ e: LATEST });
  await state.sendEach(payment('a', 1), payment('a', 2));
  async function copyLosers(...args) {
    await state.send(payment('a', 3));
    await state.run();
    await SqlRowStore.prototype.copyLosers.apply(this, args);
  }
  expect((await checkWith(state, { copyLosers })).status).toBe('passed');
  expect(await state.rows('SELECT amount FROM e')).toEqual([['3']]);
  expect(await state.rows('SELECT amount FROM e_dropped ORDER BY 1')).toEqual([['1'], ['2']]);
});

test('the versions of many keys move with one INSERT and one DELETE', async () => {
  const state = await stateWith({ e: LATEST });
  for (const amount of [1, 2, 3, 4, 5, 6, 7]) {
    await state.send([...(amount < 3 ? 'abcd' : 'b')].map((id) => payment(id, amount)));
  }
  const verbs = [];
  const execute = (statement) => {
    verbs.push(statement.sql.split(' ')[0]);
    return state.engine.warehouse.execute(statement);
  };
  const { details } = await checkWith(state, { warehouse: { ...state.engine.warehouse, execute } });
  expect([details.superseded, verbs]).toEqual([9, ['INSERT', 'DELETE']]);
  expect((await state.rows('SELECT id, amount FROM e ORDER BY id')).join(' ')).toBe('a,2 b,7 c,2 d,2');
});

test("a row is not deleted for sharing its id with another key's moved row", async () => {
  const state = await stateWith({ e: LATEST });
  await state.sendEach(payment('a', 1), payment('a', 2), payment('b', 1));
  await state.rows("UPDATE e SET _row_id = 'same' WHERE amount = 1");
  await state.run();
  expect((await state.rows('SELECT id, amount FROM e ORDER BY id')).join(' ')).toBe('a,2 b,1');
});

test('a delete beats and is beaten like any version, and stays in the table while it wins', async () => {
  const state = await stateWith({ e: { ...LATEST, deleteWhen: { op: 'd' } } });
  await state.sendEach(payment('a', 1), payment('a', 2, { op: 'd' }), payment('b', 1, { op: 'd' }), payment('b', 2));
  expect((await state.run()).status).toBe('passed');
  const rowsIn = async (table) => (await state.rows(`SELECT id, amount, _deleted FROM ${table} ORDER BY id`)).join(' ');
  expect([await rowsIn('e'), await rowsIn('e_dropped')]).toEqual(['a,2,true b,2,false', 'a,1,false b,1,true']);
});

test('a regular run reads the days that were written to, whatever their date, and a full run all', async () => {
  const state = await stateWith({ e: LATEST });
  await state.send(payment('a', 1, { at: '2026-01-01' }));
  state.wait(5 * 86_400_000);
  await state.sendEach(payment('a', 2, { at: '2026-02-01' }), payment('a', 3, { at: '2026-02-02' }));
  expect((await state.run({})).since).toBe('2026-03-13T00:00:00.000000Z');
  expect(await state.rows('SELECT amount FROM e ORDER BY 1')).toEqual([['1'], ['3']]);
  await state.run();
  expect(await state.rows('SELECT amount FROM e')).toEqual([['3']]);
});
