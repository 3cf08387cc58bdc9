// What users stored must open in every later release. Never change these fixtures: add one for each new format.
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Database } from '../../shared/embedded/database.js';
import { claimOf, receiptOf } from '../../shared/google/firestore/documents.js';
import { scratch } from '../support/cli.js';
import { rowsIn, runOn } from '../support/run.js';

const RULES = 'streams: { e: { key: [id], time: t, keep: latest, columns: { id: string, amount: numeric } } }';
const record = (id, day, amount) => ({ id, t: `2026-01-0${day}`, amount });

/** Made by `run --state` under RULES, from the records a 2 10.5, a 1 9 and b 2 1. */
const stateOfFormat1 = () => gunzipSync(readFileSync(new URL('state-1.duckdb.gz', import.meta.url)));

test('a state folder of format 1 keeps its rows, keys, ranks and rules', async () => {
  const dir = scratch({ 'state/firstseen.duckdb': stateOfFormat1(), 'firstseen.yaml': RULES });
  expect(await rowsIn(dir, 'SELECT id, amount, _reason FROM e_dropped')).toEqual([['a', '9', 'superseded']]);
  expect(await runOn(dir, [record('a', 2, 10.5), record('b', 1, 0)], '--state state')).toMatchObject({
    kept: [],
    report: { duplicate: 1, superseded: 1 },
  });
  const newer = record('b', 3, 2);
  expect((await runOn(dir, [newer], '--state state')).kept).toEqual([newer]);
  expect(await rowsIn(dir, 'SELECT id, amount FROM e_current ORDER BY id')).toEqual([
    ['a', '10.5'],
    ['b', '2'],
  ]);
  expect((await runOn(dir, [newer], '--state state --keep earliest')).stderr).toContain('keep was latest');
});

test('a state folder of a later format is refused by name', async () => {
  const dir = scratch({ 'firstseen.duckdb': stateOfFormat1() });
  const database = await Database.open(dir, 'write');
  await database.main.execute({ sql: 'UPDATE _format SET version = 99' });
  await database.close();
  await expect(Database.open(dir, 'read')).rejects.toThrow(/has format 99.*upgrade firstseen/);
});

test('Firestore documents of format 1 are read', () => {
  const fields = { format: { integerValue: '1' }, expireAt: { timestampValue: { seconds: '9', nanos: 5e8 } } };
  const claim = { stringValue: '["a-1",30000,"f","2 d","-5","d"]' };
  expect(claimOf({ id: 'k', version: '1/0', fields: { ...fields, claim } })).toEqual({
    ...{ batch: 'a-1', leaseUntilMs: 30_000, expireAtMs: 9500, version: '1/0' },
    ...{ fingerprint: 'f', rank: '2 d', eventTime: -5n, delivery: 'd' },
  });
  const keys = { bytesValue: Buffer.from('ab'.repeat(16) + '01'.repeat(16), 'hex') };
  expect(receiptOf({ id: 'a-1', fields: { ...fields, keys } })).toEqual({
    batch: 'a-1',
    keys: ['ab'.repeat(16), '01'.repeat(16)],
    expireAtMs: 9500,
  });
});
