import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readExpectFile } from '../../cli/report/expect-file.js';
import { parseRules } from '../../shared/config/parse.js';
import { parseTolerance } from '../../shared/reconcile/amount.js';
import { controlTotalsSchema } from '../../shared/reconcile/tables.js';
import { scratch } from '../support/cli.js';
import { HOUR, standIn } from './stand-in.js';
import { checkOf, payment, PAYMENTS, stateWith } from './state.js';

const HEADER = 'stream,day,count,amount,currency\n';
const read = (csv, streams) => readExpectFile(join(scratch({ 'sent.csv': csv }), 'sent.csv'), streams);

async function compare(csv, options = {}) {
  const state = await stateWith({ e: PAYMENTS });
  await state.sendEach(payment('a', 0.1), payment('a', 0.1), payment('b', 0.2), payment('c', 5, { currency: 'USD' }));
  await state.send(payment('old', 9, { at: '2026-01-01' }));
  const report = await state.run({ controlTotals: await read(csv, state.streams), ...options });
  const { status, details } = checkOf(report, 'control_totals');
  const differences = details.differences.map(({ group, ...rest }) => [group.currency, ...Object.values(rest)]);
  expect(status).toBe(differences.length > 0 ? 'failed' : 'passed');
  return differences.map((cells) => cells.join(' ').trim());
}

test.each([
  ['distinct events', `${HEADER}e,2026-03-10,2,0.3,EUR\ne,2026-03-10,1,5.00,USD\n`],
  ['a difference of just the tolerance', `${HEADER}e,2026-03-10,2,0.31,EUR\ne,2026-03-10,1,4.99,USD\n`],
  ['several rows for one group', `${HEADER}e,2026-03-10,1,0.1,EUR\ne,2026-03-10,1,0.2,EUR\ne,2026-03-10,1,,USD\n`],
  ['counts alone, with a BOM and capitals', '\uFEFFDay,Count\r\n2026-03-10,3\r\n,\r\n'],
  ['a column of remarks', `Remarks,${HEADER}checked,e,2026-03-10,2,0.3,EUR\n,e,2026-03-10,1,5,USD\n`],
  ['a day before the lookback', `${HEADER}e,2026-01-01,1,9,EUR\n`],
  [
    'a spreadsheet with semicolons',
    'Sent in March\nStream;Day;Count;Amount;Currency\ne;10.03.2026;2;0,30;EUR\ne;10.03.2026;1;5,00;USD\n',
  ],
])('%s: the totals match', async (_, csv) => {
  expect(await compare(csv)).toEqual([]);
});

test('a difference shows expected, found and difference, as does a group or a day that one side lacks', async () => {
  expect(await compare(`${HEADER}e,2026-03-10,2,0.310000001,EUR\ne,2026-03-09,4,,GBP\n`)).toEqual([
    'GBP 2026-03-09 count 4 0 -4',
    'EUR 2026-03-10 amount 0.310000001 0.3 -0.010000001',
    'USD 2026-03-10 count 0 1 1',
    'USD 2026-03-10 amount 0 5 5',
  ]);
});

/** The verdict on totals given as `day,count,amount`. */
async function verdictOn(state, ...lines) {
  const controlTotals = await read(['day,count,amount', ...lines].join('\n'), state.streams);
  return checkOf(await state.run({ controlTotals }), 'control_totals');
}

test('under keep: earliest a key counts on its first day, however long before the lookback', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, keep: 'earliest' } });
  await state.sendEach(payment('a', 1), payment('a', 2, { at: '2026-01-01' }));
  await state.rows("UPDATE e SET _claimed_at = '2026-01-02' WHERE amount = 2");
  const wrong = await verdictOn(state, '2026-03-10,1,1');
  expect(wrong.details.differences).toMatchObject([{ measure: 'count', found: '0' }, { found: '0' }]);
  expect((await state.run({})).streams[0].account.count).toMatchObject({ kept: 0, superseded: 1 });
  expect((await verdictOn(state, '2026-03-10,0,0', '2026-01-01,1,2')).status).toBe('passed');
});

test.each([
  ['time', undefined, 'id'],
  ['a column', 'amount', 'at'],
])('under keep: latest by %s, a past day stays as it ended, in any order of arrival', async (_, orderBy, tied) => {
  const state = await stateWith({ e: { ...PAYMENTS, keep: 'latest', orderBy } });
  const on = (day, hour) => ({ at: `2026-03-0${day}T0${tied === 'at' ? 0 : hour}:00:00Z` });
  await state.sendEach(payment('a', 1, on(8, 1)), payment('a', 2, on(8, 2)), payment('b', 10, on(8, 1)));
  expect((await verdictOn(state, '2026-03-08,2,12')).status).toBe('passed');

  await state.sendEach(payment('a', 4, on(9, 1)), payment('c', 300, on(9, 1)));
  await state.sendEach(payment('c', 200, on(8, 2)), payment('c', 100, on(8, 1)), payment('c', 100, on(8, 1)));
  expect((await verdictOn(state, '2026-03-08,3,212', '2026-03-09,2,304')).status).toBe('passed');
  expect((await verdictOn(state, '2026-03-08,1,10')).status, "as the sender's table is now").toBe('passed');
  expect((await verdictOn(state, '2026-03-08,4,212')).details.differences).toMatchObject([{ found: '3' }]);
});

test('a key does not count on a day that ends with its delete', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, keep: 'latest', deleteWhen: { op: 'd' } } });
  await state.sendEach(payment('a', 1, { at: '2026-03-08' }), payment('b', 2, { at: '2026-03-08' }));
  await state.sendEach(payment('a', 1, { at: '2026-03-09', op: 'd' }), payment('a', 4), payment('b', 2, { op: 'd' }));
  expect((await verdictOn(state, '2026-03-08,2,3', '2026-03-09,0,0', '2026-03-10,1,4')).status).toBe('passed');
  expect((await verdictOn(state, '2026-03-09,1,1')).status).toBe('failed');
});

test('on a day with an erased record, only the count is compared', async () => {
  const state = await stateWith({ e: PAYMENTS });
  await state.sendEach(payment('a', 1), payment('b', 2));
  await state.rows("UPDATE e SET amount = NULL, currency = NULL, _row_id = _row_id || '-erased' WHERE id = 'a'");
  expect(await verdictOn(state, '2026-03-10,2,3')).toMatchObject({
    status: 'passed',
    summary: expect.stringContaining('erased'),
  });
  expect((await verdictOn(state, '2026-03-10,3,3')).status).toBe('failed');
});

test('a scheduled run compares a day again only if it differed, or its rows or totals have changed', async () => {
  const cloud = await standIn();
  const expectCount = (count) => cloud.state.rows(`INSERT INTO control_totals VALUES ('e', '2026-03-10', ${count})`);
  const compared = async () => {
    cloud.wait(HOUR);
    const { status, details } = (await cloud.run({ scheduled: true })).control_totals;
    return `${status} ${details.compared}`;
  };
  await cloud.batch('ab');
  await expectCount(2);
  expect([await compared(), await compared()]).toEqual(['passed 1', 'passed 0']);
  await cloud.batch('c');
  expect([await compared(), await compared()]).toEqual(['failed 1', 'failed 1']);
  await expectCount(1);
  expect(await compared()).toBe('passed 1');
  await expectCount(1);
  expect(await compared()).toBe('failed 1');
});

test('the tolerance can be set', async () => {
  const csv = 'day,amount\n2026-03-10,5.301\n';
  expect(await compare(csv, { tolerance: parseTolerance('0') })).toEqual(['2026-03-10 amount 5.301 5.3 -0.001']);
});

test.each([
  ['stream,day,count,amonut\ne,2026-03-10,1,1\n', /"amonut" is none of stream, day, count, amount, currency/],
  ['stream,count\ne,1\n', /has no column "day"/],
  ['stream,day,count,COUNT\ne,2026-03-10,1,1\n', /"COUNT" is none of/],
  [HEADER, /has no totals/],
  [`${HEADER}f,2026-03-10,1,1,EUR\n`, /line 2: there is no stream "f"/],
  [`${HEADER}e,10/03/2026,1,1,EUR\n`, /10\/03\/2026.*days as 2026-01-31/s],
  [`${HEADER}e,2026-03-10,1,1,EUR\ne,2026-03-10,1,many,EUR\n`, /line 3: amount needs a number/],
  [`${HEADER}e,2026-03-10,,,EUR\n`, /no count and no sum/],
  [`${HEADER}e,2026-03-10,1\n`, /sent.csv, line 2: .*3 cells/],
])('a file that could not be compared in full is refused: %j', async (csv, message) => {
  await expect(read(csv, parseRules({ streams: { e: PAYMENTS } }).streams)).rejects.toThrow(message);
});

test('one table fits streams whose column names clash', () => {
  const { streams } = parseRules({
    streams: {
      a: { columns: { count: 'integer', n: 'integer' }, totals: { sum: ['count', 'n'], by: ['n'] } },
      b: { columns: { day: 'date', N: 'numeric' }, totals: { sum: ['N'], by: ['day'] } },
    },
  });
  expect(controlTotalsSchema(streams).fields.map(({ name, type }) => `${name.toLowerCase()} ${type}`)).toEqual([
    'stream string',
    'day date',
    'count integer',
    'sum_count numeric',
    'n numeric',
    'by_n string',
    'by_day string',
  ]);
});
