import { expect, test } from 'vitest';
import { newBatchId } from '../../shared/dedupe/batch-id.js';
import { bulkReceipt, dayNumberOf, newReceipt } from '../../shared/dedupe/receipt.js';
import { formatDay } from '../../shared/reconcile/days.js';
import { Progress } from '../../shared/reconcile/progress.js';
import { microsOf } from '../../shared/records/time.js';
import { DAY, HOUR, keyOf, MINUTE, standIn } from './stand-in.js';
import { checkOf, payment, PAYMENTS, stateWith } from './state.js';

const namedIn = ({ details }) => details.keys.map(({ key }) => key).sort();
const keysOf = (ids) => [...ids].map(keyOf).sort();
const PASSED = { status: 'passed', details: { missing: 0 } };

test.each(['summary', 'released'])(
  'with %s receipts, a lost key is named, its claim lapses, and it fails each run until it is resent',
  async (receipt) => {
    const cloud = await standIn();
    for (const ids of ['ab', '', 'cd', 'ef']) await cloud.batch(ids, { receipt });
    const late = await cloud.batch('gh', { receipt, ageMs: 30 * DAY });
    await cloud.lose('d', 'h');

    const dry = await cloud.hourly({ dryRun: true });
    expect(dry).toMatchObject({ status: 'failed', details: { checked: 8, missing: 2, lapsed: 0 } });
    expect(cloud.progress.read()).toBeUndefined();

    const found = await cloud.hourly();
    expect(namedIn(found)).toEqual(keysOf('dh'));
    expect(found.details.keys).toContainEqual({
      key: keyOf('h'),
      delivery: late,
      eventTime: expect.stringMatching(/^2026-02-08/),
    });
    const lapsed = [...cloud.claims].filter(([, claim]) => claim.batch === '' && claim.leaseUntilMs === 0);
    expect(lapsed.map(([key]) => key).sort()).toEqual(keysOf('dh'));
    expect(await cloud.hourly()).toMatchObject({ status: 'failed', details: { missing: 2, lapsed: 0 } });

    await cloud.batch('d');
    expect(namedIn(await cloud.hourly())).toEqual(keysOf('h'));
    await cloud.batch('h');
    expect(await cloud.hourly()).toMatchObject(PASSED);
    await cloud.hourly();
    expect(cloud.seen.receipts).toEqual([]);
  },
);

test('each receipt is read once, a missed run is caught up, and no key is sent to the warehouse', async () => {
  const cloud = await standIn();
  const written = [];
  const read = [];
  for (const pause of [HOUR, 3 * MINUTE, 5 * DAY, HOUR]) {
    written.push(await cloud.batch([`a${written.length}`, `b${written.length}`]));
    cloud.wait(pause);
    expect((await cloud.run({ scheduled: true, receiptLookbackMs: 2 * HOUR })).complete).toMatchObject(PASSED);
    expect(cloud.namedKeys()).toBe(false);
    read.push(...cloud.seen.receipts);
  }
  expect(read.sort()).toEqual(written.sort());
  expect(await cloud.hourly({ full: true })).toMatchObject({ status: 'passed', details: { days: 2 } });
  expect(cloud.seen.receipts).toEqual([]);
});

test('a scheduled run compares only the days that were written to, whatever their date', async () => {
  const cloud = await standIn();
  await cloud.batch('ab');
  await cloud.batch('cd', { ageMs: 300 * DAY });
  expect((await cloud.hourly()).details.days).toBe(2);
  await cloud.lose('a', 'c');
  expect(await cloud.hourly()).toMatchObject({ status: 'passed', details: { days: 0 } });
  await cloud.batch('x', { ageMs: 300 * DAY });
  expect(namedIn(await cloud.hourly())).toEqual(keysOf('c'));
  expect(namedIn(await cloud.hourly({ full: true }))).toEqual(keysOf('ac'));
});

test('a run that someone asks for checks the last minutes, and the checked days of its lookback', async () => {
  const cloud = await standIn();
  await cloud.batch('ab');
  await cloud.hourly();
  await cloud.batch('cd');
  await cloud.lose('a', 'c');
  expect(namedIn((await cloud.run()).complete)).toEqual(keysOf('ac'));
});

test('receipts from before the first run wait for a run that reaches back to them', async () => {
  const cloud = await standIn();
  await cloud.batch('ab');
  await cloud.batch('cd', { receipt: 'released' });
  await cloud.lose('a', 'c');
  cloud.wait(5 * DAY);
  expect(await cloud.hourly()).toMatchObject(PASSED);
  expect(namedIn((await cloud.run({ full: true })).complete)).toEqual(keysOf('ac'));
});

test('rows with no receipt pass without a search by key, and hide no loss beside them', async () => {
  const cloud = await standIn();
  await cloud.batch('ab');
  await cloud.batch('x', { receipt: 'none' });
  await cloud.batch('in flight', { receipt: 'none', isStored: false });
  expect(await cloud.hourly()).toMatchObject(PASSED);
  expect(cloud.namedKeys()).toBe(false);

  await cloud.batch('cd');
  await cloud.batch('y', { receipt: 'none' });
  await cloud.lose('c');
  expect(namedIn(await cloud.hourly())).toEqual(keysOf('c'));
});

test('two rows of one key do not make up for two lost rows of another', async () => {
  const cloud = await standIn();
  await cloud.batch('aab');
  await cloud.state.rows(`UPDATE e SET _key = '${keyOf('z')}' WHERE _key = '${keyOf('a')}'`);
  expect(namedIn(await cloud.hourly())).toEqual(keysOf('a'));
});

test('a late event in a receipt with no summary gets its day a digest', async () => {
  const cloud = await standIn();
  await cloud.batch('ab', { receipt: 'released', ageMs: 40 * DAY });
  expect(await cloud.hourly()).toMatchObject(PASSED);
  await cloud.lose('a');
  expect(namedIn(await cloud.hourly({ full: true }))).toEqual(keysOf('a'));
});

test('a key whose row a lookup found is checked by name', async () => {
  const cloud = await standIn();
  await cloud.batch('ab', { receipt: 'none' });
  const { runtime } = cloud.state;
  const found = [...'ab'].map((id) => ({ key: keyOf(id), eventTime: microsOf(runtime.nowMs()) }));
  const receipt = newReceipt(newBatchId(runtime), { appended: [], found, carried: [] }, Infinity);
  cloud.receipts.set(receipt.batch, receipt);
  await cloud.lose('b');
  expect(namedIn(await cloud.hourly())).toEqual(keysOf('b'));
});

test("a backfill's rows are guarded by their day's digest: a loss is counted, until the rows are back", async () => {
  const cloud = await standIn();
  await cloud.batch('abc', { receipt: 'none', ageMs: 100 * DAY });
  cloud.claims.clear();
  const { runtime, rows } = cloud.state;
  const receipt = bulkReceipt(newBatchId(runtime), [dayNumberOf(microsOf(runtime.nowMs() - 100 * DAY))], Infinity);
  cloud.receipts.set(receipt.batch, receipt);
  expect(await cloud.hourly()).toMatchObject({ status: 'passed', details: { days: 1 } });

  await rows('CREATE TABLE backup AS FROM e');
  await cloud.lose('a', 'b');
  const lost = { status: 'failed', details: { missing: 2, unnamed: [{ day: '2025-11-30', rows: 2 }] } };
  expect(await cloud.hourly({ full: true })).toMatchObject(lost);
  expect(await cloud.hourly()).toMatchObject(lost);
  await rows(`INSERT INTO e FROM backup WHERE _key != '${keyOf('c')}'`);
  expect(await cloud.hourly({ full: true })).toMatchObject(PASSED);
});

test('a batch that lands after the check of its slot needs no receipt read again, unless it hides a loss', async () => {
  const cloud = await standIn();
  const landLate = (ids) =>
    cloud.state.rows(`INSERT INTO e (_key, _event_time, _claimed_at)
      SELECT md5(id), '2026-03-10', epoch_ms(${cloud.state.runtime.nowMs() - 11 * MINUTE}) FROM unnest(split('${ids}', '')) AS ids(id)`);
  await cloud.batch('ab');
  await cloud.hourly();
  await landLate('wx');
  expect(await cloud.hourly({ full: true })).toMatchObject(PASSED);
  expect(cloud.seen.receipts).toEqual([]);
  await landLate('yz');
  await cloud.lose('a');
  expect(namedIn(await cloud.hourly({ full: true }))).toEqual(keysOf('a'));
});

test('one row lost from a checked day is named without reading its receipts, and several by them', async () => {
  const cloud = await standIn();
  for (const ids of ['ab', 'cd', 'ef']) await cloud.batch(ids);
  await cloud.hourly();
  await cloud.lose('a');
  expect(await cloud.hourly({ full: true })).toMatchObject({ details: { keys: [{ key: keyOf('a') }], lapsed: 1 } });
  expect(cloud.seen.receipts).toEqual([]);
  await cloud.lose('b', 'c', 'd', 'e', 'f');
  expect(await cloud.hourly({ full: true })).toMatchObject({ details: { missing: 6, lapsed: 5, unnamed: [] } });
});

test('a loss that nobody makes good fails regular runs for the lookback, and full runs for eight days', async () => {
  const cloud = await standIn();
  await cloud.batch('ab');
  await cloud.lose('a');
  await cloud.hourly();
  cloud.wait(3 * DAY);
  expect([(await cloud.hourly()).status, (await cloud.hourly({ full: true })).status]).toEqual(['passed', 'failed']);
  cloud.wait(5 * DAY);
  expect(await cloud.hourly({ full: true })).toMatchObject(PASSED);
});

test('versions that Unique moved are not lost, with or without their receipts, and hide no loss', async () => {
  const cloud = await standIn({ keep: 'latest' });
  await cloud.batch('abcd', { rank: '1', ageMs: 10 * DAY });
  await cloud.batch('ab', { rank: '2' });
  await cloud.hourly();
  expect(await cloud.state.rows('SELECT _reason FROM e_dropped')).toEqual([['superseded'], ['superseded']]);
  expect(await cloud.hourly({ full: true })).toMatchObject(PASSED);
  expect(cloud.seen.receipts).toEqual([]);

  await cloud.batch('c', { rank: '2' });
  await cloud.hourly();
  cloud.receipts.clear();
  await cloud.lose('d');
  expect((await cloud.hourly({ full: true })).details.unnamed).toEqual([{ day: '2026-02-28', rows: 1 }]);
});

test('a version that was moved before its receipt was read is not lost', async () => {
  const cloud = await standIn({ keep: 'latest' });
  await cloud.batch('ab', { rank: '1', ageMs: DAY });
  await cloud.batch('a', { rank: '2' });
  expect((await cloud.run()).unique.details.superseded).toBe(1);
  expect(await cloud.hourly()).toMatchObject(PASSED);
});

test('a row that was copied before a check and deleted after it is not lost', async () => {
  const cloud = await standIn({ keep: 'latest' });
  await cloud.batch('ab', { rank: '1', receipt: 'none' });
  await cloud.batch('a', { rank: '2', receipt: 'none' });
  cloud.wait(HOUR);
  const { warehouse } = cloud.engine;
  const execute = (statement) =>
    /^DELETE/.test(statement.sql) ? Promise.reject(new Error('killed')) : warehouse.execute(statement);
  expect((await cloud.run({}, { warehouse: { ...warehouse, execute } })).unique.status).toBe('error');
  expect((await cloud.run()).unique.details.superseded).toBe(1);
  expect((await cloud.run()).complete).toMatchObject(PASSED);
});

test('a run whose clock is behind moves checked and unchecked rows at once, and none is taken for lost', async () => {
  const cloud = await standIn({ keep: 'latest' });
  await cloud.batch('ab', { rank: '1', receipt: 'none' });
  await cloud.hourly({ full: true });
  await cloud.batch('a', { rank: '2', receipt: 'none' });
  await cloud.batch('ab', { rank: '3', receipt: 'none' });
  cloud.wait(-2000);
  expect((await cloud.run({}, { progress: undefined })).unique.details.superseded).toBe(3);
  expect(await cloud.hourly({ full: true })).toMatchObject(PASSED);
});

test.each(['summary', 'released'])(
  'with %s receipts, expired rows are not lost, and are forgotten',
  async (receipt) => {
    const cloud = await standIn({ retention: { table: '10d' } });
    await cloud.batch('ab', { receipt });
    await cloud.hourly();
    await cloud.batch('cd', { receipt });
    cloud.wait(12 * DAY);
    await cloud.batch('ef', { receipt });
    await cloud.lose('a', 'b', 'c', 'd', 'e');
    cloud.claims.delete(keyOf('c'));
    expect(namedIn(await cloud.hourly({ full: true }))).toEqual(keysOf('e'));
    const { days } = await Progress.load(cloud.progress, { dryRun: true });
    expect([...days.keys()].map(formatDay).filter((day) => day < '2026-03-21')).toEqual([]);
  },
);

test('a newer claim lapses if its own receipt vouches for it, and is left alone while in flight', async () => {
  const cloud = await standIn();
  await cloud.batch('ab', { isStored: false });
  cloud.wait(HOUR);
  await cloud.batch('a', { isStored: false });
  const inFlight = await cloud.batch('b', { isStored: false, receipt: 'none' });
  expect((await cloud.run({ scheduled: true })).complete.details).toMatchObject({ missing: 2, lapsed: 1 });
  expect([...'ab'].map((id) => cloud.claims.get(keyOf(id)).batch)).toEqual(['', inFlight]);
});

test('a claim that changes after the table was read is left alone', async () => {
  const cloud = await standIn();
  await cloud.batch('a', { isStored: false });
  const { write } = cloud.seenSet.claims;
  let newer;
  cloud.seenSet.claims.write = async (writes) => {
    newer = await cloud.batch('a');
    return write(writes);
  };
  expect((await cloud.hourly()).details.lapsed).toBe(0);
  expect(cloud.claims.get(keyOf('a')).batch).toBe(newer);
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
