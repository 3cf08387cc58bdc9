import { expect, test } from 'vitest';
import { parseStream } from '../../../shared/config/parse.js';
import { Outage } from '../../../shared/errors.js';
import { billedLookups } from '../../../shared/google/bigquery/table.js';
import { BigQueryWarehouse } from '../../../shared/google/bigquery/warehouse.js';
import { AMPLE_MS, failureOf, restStub } from '../stubs.js';

const jobReference = { jobId: 'job_1', location: 'europe-west1' };
const page = (numbers, more) => ({
  jobComplete: true,
  jobReference,
  schema: { fields: [{ name: 'n', type: 'INTEGER' }] },
  rows: numbers.map((v) => ({ f: [{ v: String(v) }] })),
  ...more,
});

async function bigQuery(answer, limits) {
  const { clients, requests } = await restStub(answer);
  return { warehouse: new BigQueryWarehouse(clients, { timeoutMs: AMPLE_MS, ...limits }), requests };
}

test('waits for the job in its location, and reads every page', async () => {
  const running = { jobComplete: false, jobReference };
  const replies = [
    running,
    running,
    page([1], { pageToken: 'a', totalRows: '3' }),
    page([], { pageToken: 'b' }),
    page([2, 3]),
  ];
  const { warehouse, requests } = await bigQuery(({ number }) => replies[number]);
  expect(await warehouse.query({ sql: 'SELECT' })).toEqual([{ n: 1n }, { n: 2n }, { n: 3n }]);
  expect(requests.map(({ query }) => query.pageToken)).toEqual([undefined, undefined, undefined, 'a', 'b']);
  expect(requests[0].body.formatOptions).toEqual({ useInt64Timestamp: true });
  for (const { path, query } of requests.slice(1)) {
    expect(path).toBe('/bigquery/v2/projects/test-project/queries/job_1');
    expect(query).toMatchObject({ location: 'europe-west1', 'formatOptions.useInt64Timestamp': 'true' });
  }
});

test('gives a long result a page at a time, and fails one that is cut short', async () => {
  const replies = [page([1], { pageToken: 'a', totalRows: '3' }), page([2])];
  const { warehouse, requests } = await bigQuery(({ number }) => replies[number]);
  const pages = warehouse.pages({ sql: 'SELECT' });
  expect([(await pages.next()).value, requests.length]).toEqual([[{ n: 1n }], 1]);
  expect((await pages.next()).value).toEqual([{ n: 2n }]);
  await expect(pages.next()).rejects.toThrow("2 of a result's 3 rows");
});

test.each([
  [{ totalBytesBilled: '20971520', totalBytesProcessed: '20000000' }, 20_971_520],
  [{ totalBytesProcessed: '20000000' }, 20_000_000],
  [{ totalBytesProcessed: '5' }, 10 * 2 ** 20],
])('a lookup that reports %o is estimated for free, capped, and counted as %i bytes', async (figures, bytesBilled) => {
  const { clients, requests } = await restStub(({ body }) =>
    body.dryRun ? { totalBytesProcessed: '30000000' } : page([], figures),
  );
  const lookups = billedLookups(clients, parseStream('payments', { key: ['id'] }));
  expect(await lookups.estimateBytes(['a'], undefined)).toBe(30_000_000);
  expect(await lookups.lookUp(['a'], undefined, 40_000_000.5)).toEqual({ rows: new Map(), bytesBilled });
  expect(requests.map(({ body }) => body.maximumBytesBilled)).toEqual([undefined, '40000001']);
});

test('rounds no value', async () => {
  const cases = [
    ['INTEGER', '9223372036854775807', 2n ** 63n - 1n],
    ['TIMESTAMP', '-62135596799999999', -62_135_596_799_999_999n],
    ['NUMERIC', '12345678901234567890123456789.123456789', '12345678901234567890123456789.123456789'],
    ['NUMERIC', '1.500000000', '1.5'],
    ['NUMERIC', '1E-9', '0.000000001'],
    ['FLOAT', '-Infinity', -Infinity],
    ['BOOLEAN', 'false', false],
    ['BYTES', '/wA=', Buffer.from([255, 0])],
    ['JSON', '{"n":12345678901234567890}', '{"n":12345678901234567890}'],
    ['INTEGER', null, null],
    ['STRING', [{ v: 'a' }, { v: 'b' }], '["a","b"]'],
  ];
  const { warehouse } = await bigQuery(() => ({
    jobComplete: true,
    schema: { fields: cases.map(([type], index) => ({ name: `c${index}`, type })) },
    rows: [{ f: cases.map(([, v]) => ({ v })) }],
  }));
  expect(Object.values((await warehouse.query({ sql: 'SELECT' }))[0])).toEqual(cases.map(([, , cell]) => cell));
});

test('sends parameters as they are, with its limits', async () => {
  const { warehouse, requests } = await bigQuery(() => page([]), { maxBytesBilled: 2 ** 40 });
  const parameters = {
    text: { type: 'string', value: '{{projectId}}' },
    time: { type: 'timestamp', value: -1n },
    keys: { type: 'string', values: ['a'] },
  };
  await warehouse.query({ sql: 'SELECT', parameters });
  expect(requests[0].body).toMatchObject({
    useLegacySql: false,
    maximumBytesBilled: '1099511627776',
    jobTimeoutMs: String(AMPLE_MS),
    queryParameters: [
      { name: 'text', parameterType: { type: 'STRING' }, parameterValue: { value: '{{projectId}}' } },
      {
        name: 'time',
        parameterType: { type: 'TIMESTAMP' },
        parameterValue: { value: '1969-12-31 23:59:59.999999+00:00' },
      },
      {
        parameterType: { type: 'ARRAY', arrayType: { type: 'STRING' } },
        parameterValue: { arrayValues: [{ value: 'a' }] },
      },
    ],
  });
});

test.each([
  ['a broken connection', (response) => void response.destroy()],
  ['503', (response) => void response.writeHead(503).end()],
])('after %s, DML is sent again as the same job', async (_, fail) => {
  const done = { jobComplete: true, numDmlAffectedRows: '4' };
  const { warehouse, requests } = await bigQuery(({ number }, response) => (number === 0 ? fail(response) : done));
  expect(await warehouse.execute({ sql: 'DELETE' })).toBe(4);
  await warehouse.execute({ sql: 'DELETE' });
  const [first, retry, next] = requests.map(({ body }) => body.requestId);
  expect([retry === first, next === first]).toEqual([true, false]);
});

test.each([
  [
    'a refusal',
    (response) => {
      response.statusCode = 403;
      return { error: { code: 403, message: 'Access Denied' } };
    },
    'Denied',
  ],
  [
    'a job that failed',
    () => page([], { jobReference: undefined, errors: [{ message: 'Not found: Table' }] }),
    'Not found',
  ],
  ['a result that is cut short', () => page([1], { totalRows: '2' }), '1 of'],
  ['a reply that is no result', () => ({}), 'no job'],
  ["a proxy's page", (response) => void response.end('<html>'), 'BigQuery'],
])('%s is an outage, never an empty result', async (_, answer, words) => {
  const { warehouse, requests } = await bigQuery((_request, response) => answer(response));
  const error = await failureOf(warehouse.query({ sql: 'SELECT' }));
  expect(error).toBeInstanceOf(Outage);
  expect([error.message, requests.length]).toEqual([expect.stringContaining(words), 1]);
});

test.each([
  ['gets no reply', () => undefined],
  ['never completes', () => ({ jobComplete: false, jobReference })],
])('a query that %s ends at its time limit', async (_, answer) => {
  const { warehouse } = await bigQuery(answer, { timeoutMs: 300 });
  await expect(warehouse.query({ sql: 'SELECT' })).rejects.toThrow('did not answer within 300 ms');
});
