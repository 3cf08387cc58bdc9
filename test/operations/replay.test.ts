import { expect, test } from 'vitest';
import { OVER_BUDGET } from '../../shared/dedupe/drops.js';
import { replayLedger } from '../../shared/operations/replay.js';
import { parseTime } from '../../shared/records/time.js';
import { NOW, payment, PAYMENTS, stateWith } from '../reconcile/state.js';
import { bulkOn, recording } from './support.js';

function replay(state, options = {}, stores = {}) {
  const { engine, topic, streams } = state;
  const all = { reasons: ['rejected', 'late'], dryRun: false, nowMs: Date.parse(NOW), ...options };
  return replayLedger({ warehouse: engine.warehouse, topic, refuses: () => undefined, ...stores }, streams[0], all);
}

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
  expect((await replay(state, { dryRun: true })).sent).toBe(3);
  expect((await replay(state, { reasons: ['late'], dryRun: true })).sent).toBe(2);
  expect((await replay(state, { since: parseTime('2026-03-11') })).sent).toBe(0);
  expect(await countOf(state)).toMatchObject({ received: 5, kept: 1, late: 2, rejected: 2 });

  const left = [{ cause: 'still rejected: the record is not valid UTF-8', count: 1 }];
  expect(await replay(state)).toEqual({ sent: 3, left });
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

test('a record that a limit rejects is left, however often it is replayed', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, forward: 'out' } });
  const attributes = Object.fromEntries(Array.from({ length: 100 }, (_, index) => [`a${index}`, 'x']));
  await state.send(payment('a'), { attributes });
  for (let round = 0; round < 3; round++) expect(await replay(state)).toMatchObject({ sent: 0, left: [{ count: 1 }] });
  expect(await state.rows('SELECT COUNT(*) FROM e_dropped')).toEqual([[1n]]);
});

test('a record that the table or its retention would turn away is left', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, late: 'drop' } });
  await state.sendEach(payment('a', 1, { at: '2001-01-01' }), payment('b', 1, { at: '2025-01-01' }));
  await state.changeRules({ late: 'check', retention: { table: '30d' } });
  const refuses = (eventTime) => (eventTime < parseTime('2010-01-01') ? 'no such partition' : undefined);
  const { sent, left } = await replay(state, {}, { refuses });
  expect([sent, left.map(({ cause }) => cause)]).toEqual([
    0,
    ['still rejected: no such partition', expect.stringMatching(/^still late: .*retention/)],
  ]);
});

test('an entry whose time could not be read is sent once, though its row lands on another day', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.send(payment('a', 1, { at: '2020|03|04' }));
  await state.changeRules({ timeFormat: '%Y|%m|%d' });
  expect([(await replay(state)).sent, (await replay(state)).sent]).toEqual([1, 0]);
});

test('a record that was taken out of an envelope comes back as that record, with its message id', async () => {
  const columns = { n: 'integer', message: { from: '@messageId', type: 'string' } };
  const state = await stateWith({ e: { key: ['id'], records: 'batch', columns } });
  await state.send({ batch: [{ id: 'a' }, { id: 'b', n: 'many' }] }, { id: '007' });
  await state.changeRules({ columns: { ...columns, n: { type: 'integer', lenient: true } } });
  expect(await replay(state)).toEqual({ sent: 1, left: [] });
  expect(await state.rows('SELECT _payload, message FROM e_current ORDER BY 1')).toEqual([
    ['{"id":"a"}', '007'],
    ['{"id":"b","n":"many"}', '007'],
  ]);
});

test('the number of statements does not grow with the entries, and each is bounded by --since', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, late: 'drop' } });
  await state.send(Array.from({ length: 5001 }, (_, id) => payment(id, 1, { at: '2026-01-01' })));
  await state.changeRules({ late: 'check' });
  const { warehouse, statements } = recording(state.engine.warehouse);
  const since = parseTime('2026-03-10');
  expect((await replay(state, { since, dryRun: true }, { warehouse })).sent).toBe(5001);
  expect(statements).toHaveLength(3);
  const bounds = statements.map(({ parameters }) => Object.values(parameters).flatMap(({ value }) => value ?? []));
  expect(bounds).toEqual([[since], [since], [since, parseTime('2026-01-01'), parseTime('2026-01-02')]]);
});

test('old records, and those that met the lookup budget, are settled in bulk, and the others published', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, late: 'drop' } });
  const old = { at: '2026-01-01' };
  const lately = { at: '2026-03-05' };
  await state.sendEach(payment('a', 1, old), payment('a', 2, old), payment('b', 1, lately), payment('c', 1, lately));
  await state.rows(`UPDATE e_dropped SET _detail = '${OVER_BUDGET} today' WHERE id = 'b'`);
  await state.changeRules({ late: 'check' });

  const dry = await replay(state, { dryRun: true }, { bulk: bulkOn(state) });
  expect([dry, await state.rows('FROM e')]).toEqual([{ sent: 4, left: [], inBulk: { records: 3 } }, []]);
  expect(await replay(state, {}, { bulk: bulkOn(state) })).toMatchObject({
    sent: 4,
    inBulk: { records: 3, outcomes: { kept: 2, conflict: 1 } },
  });
  expect((await state.rows('SELECT id, amount FROM e ORDER BY id')).join(' ')).toBe('a,1 b,1 c,1');
  expect(await countOf(state)).toMatchObject({ received: 4, kept: 3, conflict: 1, late: 0 });
  expect(await replay(state, {}, { bulk: bulkOn(state) })).toEqual({ sent: 0, left: [] });
});
