import { expect, test } from 'vitest';
import { RECONCILE_INTERVALS } from '../../cli/deployment/limits.js';
import { manifestOf } from '../../cli/deployment/manifest.js';
import { DAY_MS } from '../../shared/config/duration.js';
import { parseRules } from '../../shared/config/parse.js';
import { CLAIM_GRACE_MS, LOOKUP_TIMEOUT_MS, RECEIPT_GRACE_MS, timingFor } from '../../shared/dedupe/timing.js';
import { oneStream } from './support/build.js';

const { functions, streams, jobs } = manifestOf(parseRules(oneStream()), 'firstseen', '1h');
const push = streams.payments;
const timing = timingFor();

test('each time limit is outlasted by the next', () => {
  const limitsMs = [
    timing.appendTimeoutMs,
    timing.leaseMs,
    timing.leaseMs + LOOKUP_TIMEOUT_MS,
    timing.requestTimeoutMs,
    functions.dedupe.timeoutSeconds * 1000,
    push.ackDeadlineSeconds * 1000,
    CLAIM_GRACE_MS,
  ];
  for (let at = 1; at < limitsMs.length; at++) expect(limitsMs[at], `limit ${at}`).toBeGreaterThan(limitsMs[at - 1]);
});

test("even at the shortest backoff, attempts outlast a dead instance's lease and a column too new for BigQuery", () => {
  const shortestMs = (push.maxDeliveryAttempts - 1) * push.minBackoffSeconds * 1000;
  expect(shortestMs).toBeGreaterThan(15 * 60_000 + timing.leaseMs);
});

test('even at the longest backoff, a message is dead-lettered before it expires', () => {
  expect(push.maxDeliveryAttempts * (push.maxBackoffSeconds + push.ackDeadlineSeconds)).toBeLessThan(
    push.retentionSeconds,
  );
});

test("the settings are within the services' bounds", () => {
  expect(Math.max(push.ackDeadlineSeconds, push.maxBackoffSeconds)).toBeLessThanOrEqual(600);
  expect(push.maxDeliveryAttempts).toBeLessThanOrEqual(100);
  expect(push.retentionSeconds * 1000).toBeLessThanOrEqual(31 * DAY_MS);
  // Concurrency above 1 needs a whole CPU.
  expect(Number(functions.dedupe.cpu)).toBeGreaterThanOrEqual(1);
  for (const { deadlineSeconds } of Object.values(jobs)) {
    expect(deadlineSeconds).toBeGreaterThanOrEqual(functions.reconcile.timeoutSeconds);
    expect(deadlineSeconds).toBeLessThanOrEqual(1800);
  }
});

test('a full reconciliation comes round before receipts expire', () => {
  const { schedule, body } = jobs['firstseen-reconcile-full'];
  expect(JSON.parse(body)).toEqual({ scheduled: true, full: true, receiptTimeLimit: '20m' });
  expect(schedule).toMatch(/^\d+ \d+ \* \* \d$/);
  expect(RECEIPT_GRACE_MS).toBeGreaterThan(7 * DAY_MS);
});

test.each(Object.entries(RECONCILE_INTERVALS))(
  'the schedule for %s runs as often as the alerts expect',
  (_, { schedule, minutes }) => {
    const [minute, hour] = schedule.split(' ').map((part) => (part === '*' ? 1 : Number(part.split('/')[1] ?? 60)));
    expect(minute * hour).toBe(minutes);
  },
);

test.each([
  ['15m', '30m'],
  ['1h', '2h'],
  ['6h', '12h'],
])('the first of the runs every %s starts with the receipts of the last %s', (interval, receiptLookback) => {
  const { body } = manifestOf(parseRules(oneStream()), 'firstseen', interval).jobs['firstseen-reconcile'];
  expect(JSON.parse(body)).toEqual({ scheduled: true, receiptLookback, receiptTimeLimit: '20m' });
});
