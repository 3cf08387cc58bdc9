// Which faults of a query are tried again, and when that may be as a new job, which would run DML again.
import { expect, test } from 'vitest';
import { Outage } from '../../../shared/errors.js';
import { BigQueryWarehouse } from '../../../shared/google/bigquery/warehouse.js';
import { AMPLE_MS, failureOf, restStub } from '../stubs.js';

const jobReference = { jobId: 'job_1', location: 'EU' };
const RUNNING = { jobComplete: false, jobReference };
const DONE = { jobComplete: true, jobReference, numDmlAffectedRows: '4' };
const STATUS_RUNNING = { status: { state: 'RUNNING' } };

const fault = (code, reason, message = reason) => ({ error: { code, message, errors: [{ reason, message }] } });
const statusFailed = (reason) => ({ status: { state: 'DONE', errorResult: { reason, message: reason } } });

/** Runs DML against these replies. Each request is shown as `start <job's number>`, `poll` or `status`. */
async function run(replies, timeoutMs = AMPLE_MS) {
  const { clients, requests } = await restStub(({ number }, response) => {
    const reply = replies[Math.min(number, replies.length - 1)];
    response.statusCode = reply.error?.code ?? 200;
    return reply;
  });
  const result = new BigQueryWarehouse(clients, { timeoutMs }).execute({ sql: 'DELETE' });
  await result.catch(() => undefined);
  const ids = [...new Set(requests.flatMap(({ body }) => body?.requestId ?? []))];
  const calls = requests.map(({ path, body }) => {
    if (body) return `start ${ids.indexOf(body.requestId) + 1}`;
    return path.includes('/jobs/') ? 'status' : 'poll';
  });
  return { result, calls: calls.join(', ') };
}

const RATE_LIMIT = fault(403, 'rateLimitExceeded');
const CONCURRENT = fault(400, 'invalidQuery', 'Could not serialize access to table t due to concurrent update');

test.each([
  ['a job that fails in the backend', [fault(400, 'jobBackendError'), DONE], 'start 1, start 2'],
  ['a job that fails inside', [RUNNING, fault(400, 'jobInternalError'), DONE], 'start 1, poll, start 2'],
  ['a job over its rate', [fault(400, 'jobRateLimitExceeded'), RATE_LIMIT, DONE], 'start 1, start 2, start 3'],
  ['a concurrent update', [CONCURRENT, DONE], 'start 1, start 2'],
  ['a rate limit after a lost reply', [fault(503, 'backendError'), RATE_LIMIT, DONE], 'start 1, start 1, start 1'],
  ['a poll over its rate', [RUNNING, RATE_LIMIT, STATUS_RUNNING, DONE], 'start 1, poll, status, poll'],
  [
    'a rate limit that failed the job',
    [RUNNING, RATE_LIMIT, statusFailed('rateLimitExceeded'), DONE],
    'start 1, poll, status, start 2',
  ],
  ['a warning', [{ ...DONE, errors: [{ reason: 'invalid' }] }, { status: { state: 'DONE' } }], 'start 1, status'],
  [
    'a failed job in a reply of 200',
    [{ ...DONE, errors: [{ reason: 'invalid' }] }, statusFailed('jobBackendError'), DONE],
    'start 1, status, start 2',
  ],
])('%s ends in success, with a new job only if none is alive', async (_, replies, expected) => {
  const { result, calls } = await run(replies);
  expect([await result, calls]).toEqual([4, expected]);
});

test.each([
  ['quotaExceeded', [fault(403, 'quotaExceeded')], 'start 1'],
  ['bytesBilledLimitExceeded', [fault(400, 'bytesBilledLimitExceeded')], 'start 1'],
  ['notFound', [{ ...DONE, errors: [{ reason: 'invalid' }] }, statusFailed('notFound')], 'start 1, status'],
  ['did not say', [{ ...DONE, errors: [{ reason: 'invalid' }] }, {}], 'start 1, status'],
])('"%s" is not tried again', async (words, replies, expected) => {
  const { result, calls } = await run(replies);
  const error = await failureOf(result);
  expect(error).toBeInstanceOf(Outage);
  expect([error.message, calls]).toEqual([expect.stringContaining(words), expected]);
});

test('a fault that lasts is tried a few times, ever more slowly, until the time limit', async () => {
  const { result, calls } = await run([RATE_LIMIT], 1000);
  await expect(result).rejects.toThrow(Outage);
  expect(calls).toMatch(/^start 1(, start \d){1,4}$/);
});
