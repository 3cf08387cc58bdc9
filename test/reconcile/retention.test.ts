import { expect, test } from 'vitest';
import { terminalReport } from '../../cli/report/terminal.js';
import { DAY } from './stand-in.js';
import { checkOf, payment, PAYMENTS, stateWith } from './state.js';

const LATER = { at: '2026-03-19T12:00:00Z' };

test('reconcile deletes what is past retention, except in a dry run, and takes none of it for lost', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, retention: { table: '10d', dropped: '5d' } } });
  await state.sendEach(payment('a'), payment('a'));
  state.wait(9 * DAY);
  await state.sendEach(payment('a', 1, LATER), payment('b', 1, LATER), payment('b', 1, LATER));
  state.wait(2 * DAY);
  const ids = async (table) => (await state.rows(`SELECT id FROM ${table} ORDER BY id`)).join('');

  expect((await state.run({ full: true, dryRun: true })).status).toBe('passed');
  expect([await ids('e'), await ids('e_dropped')]).toEqual(['ab', 'aab']);
  const report = await state.run({});
  expect(terminalReport(report)).toContain('Deleted 1 row and 1 ledger entry past their retention.');
  expect([report.status, await ids('e'), await ids('e_dropped')]).toEqual(['passed', 'b', 'ab']);

  await state.changeRules({ retention: undefined });
  expect((await state.run({ full: true, dryRun: true })).status).toBe('passed');
  await state.rows('DELETE FROM e');
  expect(checkOf(await state.run(), 'complete').details.missing).toBe(1);
});

test('a version that an expired row had beaten does not come back', async () => {
  const rules = { ...PAYMENTS, keep: 'latest', orderBy: 'amount', remember: '10d', retention: { table: '10d' } };
  const state = await stateWith({ e: rules });
  await state.sendEach(payment('a', 1, LATER), payment('a', 2));
  state.wait(11 * DAY);
  expect((await state.run({})).status).toBe('passed');
  expect(await state.rows('SELECT amount FROM e_current')).toEqual([]);
});

test('drops that outlive their rows do not fail Rates, nor do expired days fail Control totals', async () => {
  const state = await stateWith({ e: { ...PAYMENTS, thresholds: { rejected: 0.4 }, retention: { table: '10d' } } });
  await state.sendEach(payment('a'), payment('b'), payment(null));
  state.wait(9 * DAY);
  await state.send(payment('c', 1, LATER));
  state.wait(2 * DAY);
  const totalOn = (day, count) => ({ day, group: { currency: null }, amounts: [count * 10n ** 9n] });
  const controlTotals = new Map([['e', [totalOn('2026-03-10', 2n), totalOn('2026-03-19', 1n)]]]);
  const report = await state.run({ full: true, controlTotals });
  expect(report.status).toBe('passed');
  expect(checkOf(report, 'control_totals').summary).toMatch(/1 total over 1 day.*Left out 1 day past retention/);
});
