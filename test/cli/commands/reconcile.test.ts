import { expect, test } from 'vitest';
import { firstseen, jsonLines, scratch } from '../../support/cli.js';
import { query, serve } from '../../support/serve.js';

const rulesFile = (options) => JSON.stringify({ streams: { e: options } });
const COLUMNS = { columns: { id: 'string', n: 'integer' }, totals: { sum: ['n'] } };
const inState = (dir, ...args) => firstseen(dir, [...args, '--state', 'state']);

test('while serve holds the state, the command and POST /reconcile both leave one row per key', async () => {
  const dir = scratch({ 'firstseen.yaml': rulesFile({ key: ['id'], keep: 'latest', orderBy: 'n', ...COLUMNS }) });
  const server = await serve(dir);
  for (const n of [1, 3, 2]) await server.push('e', { id: 'a', n });
  const { status, stdout } = inState(dir, 'reconcile');
  expect(status).toBe(0);
  expect(stdout).toMatch(/^Reconciliation passed/);
  expect(stdout).toMatch(/sum of n +6 +3 +0 +0 +3 +0 +0\n/);

  await server.push('e', { id: 'a', n: 4 });
  const response = await server.post('/reconcile', { full: true });
  expect([response.status, await response.json()]).toMatchObject([200, { status: 'passed', full: true }]);
  expect(query(dir, 'SELECT n::INT AS n FROM e')).toEqual([{ n: 4 }]);
  expect(query(dir, "SELECT string_agg(n, ' ' ORDER BY n) AS n FROM e_dropped")).toEqual([{ n: '1 2 3' }]);
  expect(server.log()).toContain('"message":"reconciliation finished","status":"passed","full":true');
});

test('a failed check exits 1 with what differs, and bad input exits 2', () => {
  const dir = scratch({
    'firstseen.yaml': rulesFile({ key: ['id'], time: 'at', ...COLUMNS }),
    'in.jsonl': jsonLines([{ id: 'a', n: 1200, at: '2026-01-31' }]),
    'sent.csv': 'stream,day,count,n\ne,2026-01-31,1,1205\n',
  });
  expect(inState(dir, 'reconcile')).toMatchObject({ status: 2, stderr: expect.stringContaining('no state') });
  inState(dir, 'run', 'in.jsonl');
  const failed = inState(dir, 'reconcile', '--expect', 'sent.csv');
  expect(failed).toMatchObject({ status: 1, stdout: expect.stringMatching(/n +1,205 +1,200 +-5\n/) });
  const tolerated = inState(dir, 'reconcile', '--expect', 'sent.csv', '--tolerance', '5', '--json', '--dry-run');
  expect([tolerated.status, JSON.parse(tolerated.stdout).status]).toEqual([0, 'passed']);

  for (const [args, says] of [
    [['--expect', 'none.csv'], 'no such file'],
    [['--stream', 'f'], 'no stream "f"'],
    [['--html', 'none/report.html'], 'cannot write'],
    [['--full', '--lookback', '1d'], 'cannot be used with'],
  ]) {
    expect(inState(dir, 'reconcile', ...args)).toMatchObject({ status: 2, stderr: expect.stringContaining(says) });
  }
  expect(firstseen(dir, ['reconcile'])).toMatchObject({ status: 2, stderr: expect.stringContaining('--state') });
  expect(query(dir, 'SELECT COUNT(DISTINCT run_id)::INT AS runs FROM reconciliations')).toEqual([{ runs: 1 }]);
});

test("explain tells a key's story with users' text made harmless, and exits 1 for an unknown key", () => {
  const dir = scratch({ 'in.jsonl': jsonLines(['x', 'x', '\u009b2J'].map((note) => ({ shop: 7, id: 'a', note }))) });
  inState(dir, 'run', 'in.jsonl', '--key', 'shop,id');
  const { status, stdout } = inState(dir, 'explain', '7', 'a');
  expect(status).toBe(0);
  expect(stdout).toMatch(/^Key id=a shop=7 [^]*Dropped 2 copies\n {2}duplicate[^]*\n {2}conflict/);
  expect(stdout).toContain('note is "\\u009b2J" here, and "x" in the kept row');
  const [, hash] = /\((\w{32})\)/.exec(stdout);
  expect(JSON.parse(inState(dir, 'explain', '--hash', hash, '--json').stdout)).toMatchObject([{ droppedCount: 2 }]);
  expect(inState(dir, 'explain', '7', 'b')).toMatchObject({ status: 1, stdout: expect.stringContaining('No row') });
});

test('replay takes fixed rules from --config, or from a restarted serve, and the account still adds up', async () => {
  const dir = scratch({
    'firstseen.yaml': rulesFile({ key: ['id'], columns: { n: 'integer' } }),
    'nulls.yaml': rulesFile({ key: ['id'], columns: { n: 'integer' }, nullKeys: 'allow' }),
    'loose.yaml': rulesFile({ key: ['id'], nullKeys: 'allow' }),
    'other-key.yaml': rulesFile({ key: ['n'] }),
    'in.jsonl': jsonLines([{ id: 'a' }, { id: null }, { id: 'b', n: 'many' }]),
  });
  inState(dir, 'run', 'in.jsonl');
  const replay = (...args) => inState(dir, 'replay', '--from', 'rejected', ...args);
  expect(replay()).toMatchObject({ status: 1, stdout: expect.stringMatching(/^Sent 0 [^]*still rejected/) });
  expect(replay('--config', 'other-key.yaml')).toMatchObject({ status: 2, stderr: expect.stringMatching(/key was/) });
  expect(replay('--config', 'loose.yaml', '--dry-run').stdout).toMatch(/^Would send 2 records/);
  expect(replay('--config', 'nulls.yaml')).toMatchObject({ status: 1, stdout: expect.stringMatching(/^Sent 1 /) });

  await serve(dir, ['--config', 'loose.yaml']);
  expect(replay('--config', 'nulls.yaml')).toMatchObject({ status: 2, stderr: expect.stringMatching(/restart/) });
  for (const sent of [1, 0]) expect(JSON.parse(replay('--json').stdout)).toMatchObject({ sent, left: [] });
  const { status, streams } = JSON.parse(inState(dir, 'reconcile', '--full', '--json').stdout);
  expect([status, streams[0].account.count]).toMatchObject(['passed', { received: 3, kept: 3, rejected: 0 }]);
});
