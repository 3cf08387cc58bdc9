import { expect, test } from 'vitest';
import { terminalReport } from '../../cli/report/terminal.js';
import { HOUR, standIn } from './stand-in.js';
import { checkOf, payment, PAYMENTS, stateWith } from './state.js';

const tally = (received, kept, duplicate, conflict, superseded, late, rejected) => ({
  received,
  kept,
  duplicate,
  conflict,
  superseded,
  late,
  rejected,
});

test('the account adds up by UTC day and group, in exact decimals', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, window: '1d', late: 'drop' } });
  await state.sendEach(
    ...[payment('a', 0.1), payment('b', 0.2), payment('c', '90071992547409930.000000001')],
    ...[payment('a', 0.1), payment('b', -5), payment(null, 4)],
    payment('d', 8, { currency: null }),
    payment('e', 16, { at: '2026-03-09T23:59:59.999999Z' }),
    payment('f', 32, { at: '1969-12-31T23:00:00Z' }),
  );
  const { count, lines } = (await state.run()).streams[0].account;
  expect(count).toEqual(tally(9, 5, 1, 1, 0, 1, 1));
  expect(lines.map(({ day, group, count }) => [day, group.currency, count.received])).toEqual([
    ['1969-12-31', 'EUR', 1],
    ['2026-03-09', 'EUR', 1],
    ['2026-03-10', 'EUR', 6],
    ['2026-03-10', null, 1],
  ]);
  expect(lines[2].sum.amount).toEqual(
    tally('90071992547409929.400000001', '90071992547409930.300000001', '0.1', '-5', '0', '0', '4'),
  );
});

test('a delivery counts once, however often it is redelivered or ledgered', async () => {
  const state = await stateWith({ e: PAYMENTS });
  for (const round of [1, 2, 3]) {
    await state.send([payment('a'), payment('a'), payment(null)], { id: `same` });
    expect((await state.run()).streams[0].account.count, `round ${round}`).toEqual(tally(3, 1, 1, 0, 0, 0, 1));
  }
  expect((await state.rows('SELECT 1 FROM e_dropped')).length).toBeGreaterThan(2);
});

test('kept is the current view, even if a sender reuses a message id', async () => {
  const state = await stateWith({ e: PAYMENTS });
  for (const id of 'ab') await state.send(payment(id), { id: 'same' });
  expect((await state.run()).streams[0].account.count.kept).toBe(2);
});

test('columns of every type group and sum, whatever they are called', async () => {
  const columns = { e: 'integer', select: 'float', day: 'date', count: 'boolean', at: 'timestamp', n: 'numeric' };
  const totals = { sum: ['e', 'select'], by: ['day', 'count', 'at', 'n', 'e'] };
  const state = await stateWith({ e: { key: ['id'], columns, totals } });
  const record = { e: '9223372036854775807', day: '2026-01-02', count: true, at: '2026-01-02T03:04:05Z', n: '1.50' };
  await state.sendEach({ id: 1, select: 0.1, ...record }, { id: 2, select: 0.2, ...record });
  expect((await state.run()).streams[0].account.lines).toMatchObject([
    {
      group: { day: '2026-01-02', count: 'true', at: '2026-01-02T03:04:05.000000Z', n: '1.5', e: record.e },
      sum: { e: { kept: '18446744073709551614' }, select: { kept: '0.3' } },
    },
  ]);
});

test('no value stops the account: large ones are summed, and NaN and infinities are counted apart', async () => {
  const columns = { group: 'string', float: 'float', numeric: 'numeric' };
  const totals = { sum: ['float', 'numeric'], by: ['group'] };
  const state = await stateWith({ e: { key: ['id'], columns, totals, thresholds: { rejected: 1 } } });
  const largest = `${'9'.repeat(29)}.999999999`;
  await state.send([
    { id: 1, group: 'a', float: 2.5, numeric: largest },
    { id: 2, group: 'a', float: 3.4028235e38, numeric: largest },
    { id: null, group: 'a', float: -1e300, numeric: `-${largest}` },
    { id: 3, group: 'b', float: Number.MAX_VALUE },
    { id: 4, group: 'b', float: Number.MAX_VALUE },
  ]);
  for (const float of ['NaN', 'Infinity', '-Infinity']) {
    await state.send(Buffer.from(`{"id":"${float}!","group":"a","float":${float}}`));
  }
  const report = await state.run();
  const [a, b] = report.streams[0].account.lines;
  expect(report.status).toBe('passed');
  expect(a).toMatchObject({
    sum: {
      float: { kept: `34028235${'0'.repeat(30)}2.5`, rejected: `-1${'0'.repeat(300)}` },
      numeric: { kept: `1${'9'.repeat(29)}.999999998`, rejected: `-${largest}`, received: largest },
    },
    notFinite: { float: 3 },
  });
  expect(b.sum.float.kept).toMatch(/^359538626972463\d{294}$/);
  expect(terminalReport(report)).toContain('The sums leave out 3 NaN or infinite values.');
});

test('a winning delete is kept, and the account says how much of kept that is', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, keep: 'latest', orderBy: 'amount', deleteWhen: { op: 'd' } } });
  await state.sendEach(payment('a', 1), payment('a', 2, { op: 'd' }), payment('b', 4, { op: 'd' }), payment('b', 8));
  const report = await state.run({ dryRun: true });
  expect(report.streams[0].account.count).toEqual({ ...tally(4, 2, 0, 0, 2, 0, 0), deleted: 1 });
  expect(terminalReport(report)).toMatch(/sum of amount +15 +10 +0 +0 +5 +0 +0 +2\n/);
});

test("a backfill's drops are a share of all its records, until it leaves the lookback", async () => {
  const state = await stateWith({ e: { ...PAYMENTS, thresholds: {} } });
  const old = Array.from({ length: 398 }, (_, id) => payment(id, 1, { at: '2025-01-01' }));
  await state.send([...old, payment(null), payment('today')]);
  const { status, details } = checkOf(await state.run({}), 'rates');
  expect([status, details.received, details.rates[0].share]).toEqual(['passed', 400, 0.0025]);
  state.wait(72 * HOUR);
  await state.send(payment('later'));
  expect(checkOf(await state.run({}), 'rates').details.received).toBe(1);
});

test('a scheduled run passes Rates on rough counts, and fails it only on exact ones', async () => {
  const cloud = await standIn({ thresholds: { rejected: 0.3 } });
  const rejectAs = (id) => cloud.state.send({ id: null }, { id });
  const rates = async () => (await cloud.run({ scheduled: true })).rates;
  await cloud.batch('abc');
  await rejectAs('1');
  cloud.wait(HOUR);
  expect(await rates()).toMatchObject({ status: 'passed', summary: expect.stringMatching(/^Of about 4 records/) });
  await rejectAs('1');
  expect(await rates()).toMatchObject({ status: 'passed', summary: expect.stringMatching(/^Of 4 records/) });
  await rejectAs('2');
  expect(await rates()).toMatchObject({ status: 'failed', summary: expect.stringContaining('rejected 40%') });
});

test('Rates fails above a threshold, with the commonest causes and none of the values', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, thresholds: { rejected: 0.3, conflict: 0.1 } } });
  await state.sendEach(payment('a'), payment('a', 2), payment('a', 3, { note: 'x' }));
  await state.sendEach(payment('b', 'secret one'), payment('c', 'secret two'), payment(null));
  const { status, details } = checkOf(await state.run(), 'rates');
  expect(status).toBe('failed');
  expect(details.rates).toMatchObject([
    {
      reason: 'rejected',
      share: 0.5,
      causes: [
        { cause: expect.stringMatching(/^the numeric column amount needs .* after$/), count: 2 },
        { cause: 'the key field "id" is null', count: 1 },
      ],
    },
    { reason: 'late', count: 0, causes: [] },
    {
      reason: 'conflict',
      causes: [
        { cause: 'the field "amount" differs', count: 2 },
        { cause: 'the field "note" differs', count: 1 },
      ],
    },
  ]);
  expect(JSON.stringify([details, state.logs])).not.toContain('secret');
});

test('a lookback counts late records by when they were dropped, and a share at its threshold passes', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, late: 'drop', thresholds: { late: 0.5 } } });
  await state.sendEach(payment('a'), payment('b', 1, { at: '2020-01-01' }));
  expect(checkOf(await state.run({}), 'rates').status).toBe('passed');
  await state.send(payment('c', 1, { at: '2020-01-01' }));
  const report = await state.run({});
  expect(checkOf(report, 'rates')).toMatchObject({ status: 'failed', summary: expect.stringContaining('late 66.7%') });
  expect(report.streams[0].account.lines.map(({ day }) => day)).toEqual(['2026-03-10']);
});

test('a default threshold needs 100 records', async () => {
  const state = await stateWith({ e: { key: ['id'] } });
  await state.send([{ id: 0 }, { id: 0, v: 1 }, { id: 0, v: 2 }]);
  expect(checkOf(await state.run(), 'rates')).toMatchObject({
    status: 'passed',
    summary: expect.stringContaining('from 100 records'),
  });
  await state.send(Array.from({ length: 97 }, (_, index) => ({ id: index + 1 })));
  expect(checkOf(await state.run(), 'rates')).toMatchObject({
    status: 'failed',
    summary: expect.stringContaining('conflict 2% (over 1%)'),
  });
});
