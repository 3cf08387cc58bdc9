import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readExpectFile } from '../../cli/report/expect-file.js';
import { parseRules } from '../../shared/config/parse.js';
import { parseTolerance } from '../../shared/reconcile/amount.js';
import { controlTotalsSchema } from '../../shared/reconcile/tables.js';
import { scratch } from '../support/cli.js';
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
    ...['stream string', 'day date', 'count integer'],
    ...['sum_count numeric', 'n numeric', 'by_n string', 'by_day string'],
  ]);
});
