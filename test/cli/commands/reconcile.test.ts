import { expect, test } from 'vitest';
import { jsonLines, scratch } from '../../support/cli.js';
import { firstseenHere } from '../../support/in-process.js';
import { serve } from '../../support/serve.js';

const rulesFile = (options) => JSON.stringify({ streams: { e: options } });
const COLUMNS = { columns: { id: 'string', n: 'integer' }, totals: { sum: ['n'] } };
const inState = (dir, ...args) => firstseenHere(dir, [...args, '--state', 'state']);
const query = async (dir, sql) => JSON.parse((await inState(dir, 'query', sql, '--json')).stdout);

test('while serve holds the state, the command and POST /reconcile both leave one row per key', async () => {
  const dir = scratch({ 'firstseen.yaml': rulesFile({ key: ['id'], keep: 'latest', orderBy: 'n', ...COLUMNS }) });
  const server = await serve(dir);
  for (const n of [1, 3, 2]) await server.push('e', { id: 'a', n });
  const { status, stdout } = await inState(dir, 'reconcile');
  expect(status).toBe(0);
  expect(stdout).toMatch(/^Reconciliation passed/);
  expect(stdout).toMatch(/sum of n +6 +3 +0 +0 +3 +0 +0\n/);

  await server.push('e', { id: 'a', n: 4 });
  const response = await server.post('/reconcile', { full: true });
  expect([response.status, await response.json()]).toMatchObject([200, { status: 'passed', full: true }]);
  expect(await query(dir, 'SELECT n::INT AS n FROM e')).toEqual([{ n: 4 }]);
  expect(await query(dir, "SELECT string_agg(n, ' ' ORDER BY n) AS n FROM e_dropped")).toEqual([{ n: '1 2 3' }]);
  expect(server.log()).toContain('"message":"reconciliation finished","status":"passed","full":true');
});

test('a failed check exits 1 with what differs, and bad input exits 2', async () => {
  const dir = scratch({
    'firstseen.yaml': rulesFile({ key: ['id'], time: 'at', ...COLUMNS }),
    'in.jsonl': jsonLines([{ id: 'a', n: 1200, at: '2026-01-31' }]),
    'sent.csv': 'stream,day,count,n\ne,2026-01-31,1,1205\n',
  });
  const reconcile = (...args) => inState(dir, 'reconcile', ...args);
  const refusal = (says) => ({ status: 2, stderr: expect.stringContaining(says) });
  expect(await reconcile()).toMatchObject(refusal('no state'));
  await inState(dir, 'run', 'in.jsonl');
  const failed = await reconcile('--expect', 'sent.csv');
  expect(failed).toMatchObject({ status: 1, stdout: expect.stringMatching(/n +1,205 +1,200 +-5\n/) });
  const tolerated = await reconcile('--expect', 'sent.csv', '--tolerance', '5', '--json', '--dry-run');
  expect([tolerated.status, JSON.parse(tolerated.stdout).status]).toEqual([0, 'passed']);

  expect(await reconcile('--expect', 'none.csv')).toMatchObject(refusal('no such file'));
  expect(await reconcile('--stream', 'f')).toMatchObject(refusal('no stream "f"'));
  expect(await reconcile('--html', 'none/report.html')).toMatchObject(refusal('cannot write'));
  expect(await reconcile('--full', '--lookback', '1d')).toMatchObject(refusal('cannot be used with'));
  expect(await firstseenHere(dir, ['reconcile'])).toMatchObject(refusal('--state'));
  expect(await query(dir, 'SELECT COUNT(DISTINCT run_id)::INT AS runs FROM reconciliations')).toEqual([{ runs: 1 }]);
});
