import { hash } from 'node:crypto';
import { expect, test } from 'vitest';
import { checkState } from '../../shared/reconcile/state.js';

const NOW = Date.UTC(2026, 2, 10);
const DAY = 86_400_000;

/** `ageOf` gives a claim's age in days. It expires two days after it was written. */
function check(count, ageOf, start = '7'.repeat(32), windowMs = DAY, expiry = undefined) {
  const claims = Array.from({ length: count }, (_, index) => {
    const writtenMs = NOW - ageOf(index) * DAY;
    return { key: hash('md5', `${index}`), leaseUntilMs: writtenMs, expireAtMs: writtenMs + 2 * windowMs };
  }).sort((a, b) => (a.key < b.key ? -1 : 1));
  const claimRange = async (fromKey, limit) => claims.filter(({ key }) => key >= fromKey).slice(0, limit);
  return checkState(
    { rememberMs: 2 * windowMs },
    { claimRange, expiry },
    { runtime: { nowMs: () => NOW, randomId: () => start } },
  );
}

test.each(['0', '7', 'f'])('size and growth are estimated from 1,000 claims, starting at %s…', async (digit) => {
  const { status, details } = await check(40_000, (index) => (index % 4) * 0.7 + 0.4, digit.repeat(32));
  expect(status).toBe('passed');
  expect(details).toMatchObject({ sampled: 1000, exact: false, overdue: 0 });
  expect(Math.abs(details.claims / 40_000 - 1)).toBeLessThan(0.1);
  expect(Math.abs(details.addedPerDay / 10_000 - 1)).toBeLessThan(0.2);
});

test.each([0, 1, 999])('a seen-set of %i is counted exactly', async (count) => {
  expect((await check(count, () => 0.5)).details).toMatchObject({ exact: true, claims: count, addedPerDay: count });
});

test('claims long past their expiry fail the check, unless they never expire', async () => {
  const ageOf = (index) => (index < 30 ? 6 : 4);
  expect(await check(100, ageOf)).toMatchObject({ status: 'failed', details: { overdue: 30 } });
  expect((await check(100, ageOf, undefined, Infinity)).status).toBe('passed');
});

test('a store that deletes slowly says how slowly, and what to check', async () => {
  const expiry = { overdueDays: 10, advice: 'Check the garbage collection.' };
  expect((await check(100, () => 11, undefined, DAY, expiry)).status).toBe('passed');
  expect((await check(100, () => 13, undefined, DAY, expiry)).summary).toMatch(/over 10 days ago. Check the garbage/);
});
