import { hash } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { dayNumberOf } from '../../shared/dedupe/receipt.js';
import { parseTime } from '../../shared/records/time.js';
import { NOW, payment, PAYMENTS, stateWith } from '../reconcile/state.js';
import { backfill, bulkOn, dyingAtEachStep, forget, recording } from './support.js';

// Rejections are reported on standard error.
vi.spyOn(process.stderr, 'write').mockReturnValue(true);

const OLD = { at: '2026-01-05T10:00:00Z' };

const backfillInto = (state, records, stores = {}) =>
  backfill({ ...bulkOn(state), topic: state.topic, ...stores }, state.streams[0], records);

const table = async (state) => (await state.rows('SELECT id, amount FROM e ORDER BY ALL')).join(' ');
const ledger = async (state) => (await state.rows('SELECT id, _reason FROM e_dropped ORDER BY ALL')).join(' ');

/** What a user can see, less the reason for losing, which a message gets from the winner at its own moment. */
async function visible(state) {
  const { status, streams } = await state.run();
  const { received, kept, rejected } = streams[0].account.count;
  const rows = await state.rows(
    'SELECT * EXCLUDE (_published_at, _delivery, _rank, _claimed_at, _row_id) FROM e_current ORDER BY _key',
  );
  return { status, received, kept, rejected, rows };
}

test.each([
  { keep: 'first' },
  { keep: 'first', per: '1d' },
  { keep: 'earliest', window: '3d', orderBy: 'amount' },
  { keep: 'latest', window: '3d' },
  { keep: 'latest', window: '3d', orderBy: 'amount', deleteWhen: { op: 'd' } },
])('under %j, a backfill leaves what publishing each record leaves', async (rules) => {
  let draws = 0;
  const pick = (choices) => choices[hash('md5', JSON.stringify([rules, draws++]), 'buffer')[0] % choices.length];
  const record = () => ({
    ...payment(pick([...'abcdefghijklmnop', null]), pick([1, 2, 3, 'lots']), { op: pick(['u', 'u', 'd']) }),
    at: pick(['2026-01-05T10:00:00Z', '2026-01-05T11:00:00Z', '2026-01-06T10:00:00Z']),
  });
  const before = Array.from({ length: 15 }, record);
  const history = [...Array.from({ length: 60 }, record), payment('a', 2), payment('z')];
  const published = await stateWith({ e: { ...PAYMENTS, ...rules } });
  const backfilled = await stateWith({ e: { ...PAYMENTS, ...rules } });
  for (const state of [published, backfilled]) await state.send(before, { at: '2026-03-01' });

  await published.send(history);
  const topic = {
    publish: async (messages) => {
      for (const message of messages) await backfilled.topic.publish([message]);
    },
  };
  const counts = await backfillInto(backfilled, history, { topic });
  expect([counts.inBulk > 40, counts.published >= 2]).toEqual([true, true]);
  expect(await visible(backfilled)).toEqual({ ...(await visible(published)), status: 'passed', received: 77 });
});

test('each column type, and the ledger entry of each reason, is what the pipeline writes', async () => {
  const values = {
    string: 'a"\\\n\u0000é',
    integer: '9007199254740993',
    numeric: '-12345678901234567890.123456789',
    float: 1e-300,
    boolean: false,
    timestamp: '0001-02-03T04:05:06.000007Z',
    date: '9999-12-31',
    json: { deep: [1, null, 'x'] },
  };
  const columns = Object.fromEntries(Object.keys(values).map((type) => [type, type]));
  const records = [values, values, { ...values, float: 'NaN' }, { integer: 'no' }].map((rest) => ({
    id: 1,
    ...OLD,
    ...rest,
  }));
  const contents = [];
  for (const put of [(state) => state.send(records), (state) => backfillInto(state, records)]) {
    const state = await stateWith({ e: { key: ['id'], time: 'at', columns } });
    await put(state);
    contents.push([
      await state.rows('SELECT * EXCLUDE (_published_at, _delivery, _claimed_at, _row_id) FROM e'),
      await state.rows('SELECT * EXCLUDE (_published_at, _delivery, _dropped_at) FROM e_dropped ORDER BY _reason'),
    ]);
  }
  expect(contents[1]).toEqual(contents[0]);
  expect(contents[1].map((rows) => rows.length)).toEqual([1, 3]);
});

test('all copies of a key go through the topic if one is recent, since that one needs a claim', async () => {
  const state = await stateWith({ e: PAYMENTS });
  const sent = [];
  const topic = { publish: async (messages) => sent.push(...messages.map(({ data }) => JSON.parse(data))) };
  const records = [payment('a', 1, OLD), payment('b', 1, OLD), payment('a', 2), payment('c', 1, { at: '2026-03-03' })];
  await backfillInto(state, records, { topic });
  expect([await table(state), sent]).toEqual(['b,1', records.toSpliced(1, 1)]);
});

test('an old copy loses to a recent row, as it would to the claim of that row', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.send(payment('a', 1, { at: '2026-03-04' }));
  await backfillInto(state, [payment('a', 1, OLD), payment('b', 1, OLD)]);
  expect([await table(state), await ledger(state)]).toEqual(['a,1 b,1', 'a,duplicate']);
});

test('a stream that remembers keys for ever has no old records', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, keep: 'latest' } });
  expect(await backfillInto(state, [payment('a', 1, OLD)])).toMatchObject({ inBulk: 0, published: 1 });
});

const VERSIONS = [payment('a', 1, OLD), payment('a', 3, OLD), payment('a', 3, OLD), payment(null, 1, OLD)];
const LATEST = { ...PAYMENTS, keep: 'latest', orderBy: 'amount', window: '1d' };

test('a stream of format 1 goes through the topic where a stored rank may be text, which SQL would misjudge', async () => {
  const state = await stateWith({ e: LATEST });
  const stores = { ...bulkOn(state), topic: state.topic };
  const routeUnder = (orderBy) => {
    const stream = { ...state.streams[0], orderBy, format1: { columns: [] } };
    return backfill(stores, stream, [payment('a', 1, OLD)]);
  };
  expect(await routeUnder('amount')).toMatchObject({ inBulk: 0, published: 1 });
  expect(await routeUnder(LATEST.time)).toMatchObject({ inBulk: 1, published: 0 });
});

test('killed at any step and repeated, it ends as one run does, and never ledgers a copy before its winner', async () => {
  const state = await stateWith({ e: LATEST });
  const deaths = await dyingAtEachStep(
    async (wrap) => {
      await state.rows('DELETE FROM e; DELETE FROM e_dropped');
      const { warehouse, staging, claims } = bulkOn(state);
      await backfillInto(state, VERSIONS, {
        warehouse: wrap(warehouse, 'query', 'execute'),
        staging: wrap(staging, 'load'),
        claims: wrap(claims, 'writeReceipt'),
      });
    },
    async () => {
      if ((await ledger(state)) !== '') expect(await table(state)).toBe('a,3');
      await backfillInto(state, VERSIONS);
      expect([await table(state), await ledger(state)]).toEqual(['a,3', 'a,duplicate a,superseded ,rejected']);
    },
  );
  expect(deaths).toBe(7);
  expect(await backfillInto(state, VERSIONS)).toMatchObject({ kept: 0, duplicate: 0, superseded: 0, rejected: 0 });
  expect(await state.rows("FROM duckdb_tables() WHERE table_name LIKE '_staging%'")).toEqual([]);
});

test('a repeat does not take back a tie that a later message won, and other input is no repeat', async () => {
  const state = await stateWith({ e: LATEST });
  const history = [payment('a', 1, { ...OLD, currency: 'OLD' })];
  await backfillInto(state, history);
  await state.send(payment('a', 1, { ...OLD, currency: 'NEW' }), { at: '2026-03-10T12:01:00Z' });
  await state.run();
  const later = { ...state.runtime, nowMs: () => Date.parse('2026-03-11') };
  await backfillInto(state, history, { runtime: later });
  expect(await state.rows('SELECT currency FROM e')).toEqual([['NEW']]);
  await backfillInto(state, [payment('b', 1, OLD), ...history], { runtime: later });
  expect(await state.rows("SELECT currency FROM e_current WHERE id = 'a'")).toEqual([['OLD']]);
});

test('the statements are the same few for any number of records, and the days are marked for reconciliation', async () => {
  for (const count of [1, 3000]) {
    const state = await stateWith({ e: PAYMENTS });
    const { warehouse, statements } = recording(state.engine.warehouse);
    const { claims, receipts } = bulkOn(state);
    const records = Array.from({ length: count }, (_, id) => payment(id, 1, OLD));
    expect((await backfillInto(state, records, { warehouse, claims })).kept).toBe(count);
    expect(statements).toHaveLength(4);
    expect(receipts.at(-1).summary.appended).toMatchObject([{ day: dayNumberOf(parseTime(OLD.at)) }]);
  }
});

test('winners are forwarded before their rows, and one that the topic refuses makes way for the next copy', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.send(payment('known', 1, OLD));
  const forwarded = [];
  async function offer(messages) {
    expect(await table(state)).toBe('known,1');
    const records = messages.map(({ data, attributes }) => ({ ...JSON.parse(data), attributes }));
    forwarded.push(...records.filter(({ amount }) => amount !== 13));
    return records.flatMap(({ amount }, index) => (amount === 13 ? [{ index, cause: 'unlucky' }] : []));
  }
  const records = [payment('known', 1, OLD), payment('a', 13, OLD), payment('a', 2, OLD)];
  expect(await backfillInto(state, records, { forward: { offer } })).toMatchObject({ kept: 1, rejected: 1 });
  const [[key]] = await state.rows("SELECT _key FROM e WHERE id = 'a'");
  expect(forwarded).toEqual([{ ...records[2], attributes: { firstseen_key: key } }]);
  expect([await table(state), await ledger(state)]).toEqual(['a,2 known,1', 'a,rejected known,duplicate']);
});

test('a record that retention would discard is ledgered', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, retention: { table: '30d' } } });
  await backfillInto(state, [payment('gone', 1, OLD), payment('kept', 1, { at: '2026-02-20' })]);
  expect([await table(state), await ledger(state)]).toEqual(['kept,1', 'gone,late']);
});

test('a backfill brings back no content that was erased', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.send(payment('a', 1, OLD));
  await forget(state.engine, state.stream, { values: ['a'] }, Date.parse(NOW));
  await backfillInto(state, [payment('a', 1, OLD), payment('a', 2, OLD)]);
  expect(await state.rows('FROM e_current')).toEqual([]);
  expect(await state.rows('SELECT _reason, id, amount, _payload FROM e_dropped ORDER BY 1')).toEqual([
    ['conflict', null, null, null],
    ['duplicate', null, null, null],
  ]);
});
