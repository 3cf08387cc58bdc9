import { expect, test } from 'vitest';
import { lookupBudgetBytes } from '../../shared/dedupe/lookup-budget.js';
import { LOOKUP_BYTES } from '../simulation/instance.mjs';
import { A, B, onDay, setUp } from './support.js';

const old = (id) => ({ id, t: onDay(-30) });
const budgetOf = (lookups) => ({ lookupBudgetBytes: lookups * LOOKUP_BYTES });

test('a backlog over 40 instances stays within one budget, and each record is in the table or the ledger', async () => {
  const { start, clock, cloud, count } = setUp({ time: 't' });
  const instances = [];
  while (instances.length < 40) instances.push(await start({}, budgetOf(5)));
  const answers = [];
  for (let id = 0; id < 400; id++) clock.after(id * 10, () => answers.push(instances[id % 40].send(id, old(id))));
  await clock.run();
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set(['acknowledged']));
  expect(count('table.lookUp')).toBe(5);
  expect(count('table.estimate')).toBeLessThanOrEqual(45);
  expect(cloud.rows.length + cloud.ledger.length).toBe(400);
});

test('past the budget an old record is ledgered whole with the cause, a fresh one is kept, and a line is logged', async () => {
  const { start, cloud, rows } = setUp({ time: 't' });
  const { push, logs } = await start({}, budgetOf(0));
  const fresh = { ...B, t: onDay(0) };
  expect((await push(1, [old('a'), fresh])).status).toBe('acknowledged');
  expect([rows(), cloud.claims.size]).toEqual([[fresh], 1]);
  expect(cloud.ledger).toMatchObject([
    { _reason: 'late', _detail: expect.stringMatching(/^the lookup budget/), _payload: JSON.stringify(old('a')) },
  ]);
  expect(logs).toContainEqual(expect.objectContaining({ message: 'lookup budget spent', stream: 'e', records: 1 }));
});

test('the budget is new each day', async () => {
  const { start, goToDay, reasons, rows } = setUp({ time: 't' });
  const { push } = await start({}, budgetOf(1));
  await push(1, old('a'));
  await push(2, old('b'));
  goToDay(1);
  await push(3, old('c'));
  expect([rows(), reasons()]).toEqual([[old('a'), old('c')], ['late']]);
});

test.each([
  [0.25, 5],
  [2, 1],
])('lookups that bill %d times their estimate are charged what they bill', async (share, lookups) => {
  const { start, rows } = setUp({ time: 't' });
  const alter = ({ billedLookups }) => {
    billedLookups.lookUp = async () => ({ rows: new Map(), bytesBilled: share * LOOKUP_BYTES });
  };
  const { push } = await start({}, { ...budgetOf(2), alter });
  for (let id = 0; id < 8; id++) await push(id, old(id));
  expect(rows().length).toBe(lookups);
});

test('a lapsed claim of a fresh event is settled with no budget, and does not wait for a backlog', async () => {
  const { start, clock, rows, reasons } = setUp({ time: 't' });
  const fresh = { ...A, t: onDay(0) };
  await (await start({ 'table.append': 'die-after' })).push(1, fresh);
  clock.nowMs += 60_000;
  const alter = ({ billedLookups }) => (billedLookups.estimateBytes = () => new Promise(() => {}));
  const { send } = await start({}, { ...budgetOf(0), alter });
  send(2, old('b'));
  const answer = send(3, fresh);
  await clock.run();
  expect(answer.afterMs).toBeLessThan(1000);
  expect([rows(), reasons()]).toEqual([[fresh], ['duplicate']]);
});

test('the setting is in GiB', () => {
  expect([undefined, '0', '0.5'].map((text) => lookupBudgetBytes(text))).toEqual([2 ** 38, 0, 2 ** 29]);
  for (const text of ['-1', '5GB', ' ', '1e99']) expect(() => lookupBudgetBytes(text)).toThrow(/number of GiB/);
});
