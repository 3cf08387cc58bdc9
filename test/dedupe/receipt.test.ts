import { expect, test } from 'vitest';
import { bulkReceipt, newReceipt, parseSummary, summaryText } from '../../shared/dedupe/receipt.js';
import { RECEIPT_GRACE_MS } from '../../shared/dedupe/timing.js';
import { DAY_MICROS } from '../../shared/records/time.js';
import { A, B, onDay, setUp, START_MS } from './support.js';

const rowOf = (keyHash, day) => ({ key: `${keyHash.padStart(12, '0')}ffff`, eventTime: BigInt(day) * DAY_MICROS });

test('a receipt lists its keys in the order of its summary, which keeps its stored form', () => {
  const appended = [rowOf('1', 7), rowOf('2', -1), rowOf('f', 7)];
  const found = [rowOf('4', 9), rowOf('5', 9)];
  const { keys, summary } = newReceipt('batch', { appended, found, carried: ['carried'] }, Infinity);
  expect(keys).toEqual([...[appended[0], appended[2], appended[1], ...found].map(({ key }) => key), 'carried']);
  const text = '[[[7,2,"16"],[-1,1,"2"]],[[9,2]]]';
  expect(summaryText(summary)).toBe(text);
  expect(parseSummary(text)).toEqual(summary);
});

test('a bulk receipt names each of its days once, and vouches for no key', () => {
  const summary = { appended: [{ day: 7, count: 0, sum: 0n }], found: [] };
  expect(bulkReceipt('batch', [7, 7], 5)).toEqual({ batch: 'batch', keys: [], summary, expireAtMs: 5 });
});

test('a receipt outlasts the longest of its claims', async () => {
  const { start, cloud } = setUp({ time: 't' });
  const { push } = await start();
  await push(1, [
    { ...A, t: onDay(30) },
    { ...B, t: onDay(0) },
  ]);
  const [longest] = cloud.claims.values();
  expect([...cloud.receipts.values()]).toMatchObject([{ expireAtMs: longest.expireAtMs + RECEIPT_GRACE_MS }]);
});

test('a receipt for a new rank vouches for the key, and describes no row', async () => {
  const { start, cloud } = setUp({ keep: 'latest' });
  const { push } = await start();
  for (const id of [1, 2]) await push(id, A, START_MS + id);
  const [, receipt] = cloud.receipts.values();
  expect(receipt).toMatchObject({ keys: [cloud.rows[0]._key], summary: { appended: [], found: [] } });
});
