import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { jsonLines, scratch } from '../support/cli.js';
import { firstseenHere } from '../support/in-process.js';
import { serve } from '../support/serve.js';

const rulesFile = (options) => JSON.stringify({ streams: { e: options } });
const inState = (dir, ...args) => firstseenHere(dir, [...args, '--state', 'state']);
const jsonOf = async (dir, ...args) => JSON.parse((await inState(dir, ...args, '--json')).stdout);
const saying = (pattern) => expect.stringMatching(pattern);

test("explain tells a key's story with users' text made harmless, and exits 1 for an unknown key", async () => {
  const dir = scratch({ 'in.jsonl': jsonLines(['x', 'x', '\u009b2J'].map((note) => ({ shop: 7, id: 'a', note }))) });
  await inState(dir, 'run', 'in.jsonl', '--key', 'shop,id');
  const { status, stdout } = await inState(dir, 'explain', '7', 'a');
  expect(status).toBe(0);
  expect(stdout).toMatch(/^Key id=a shop=7 [^]*Dropped 2 copies\n {2}duplicate[^]*\n {2}conflict/);
  expect(stdout).toContain('note is "\\u009b2J" here, and "x" in the kept row');
  const [, hash] = /\((\w{32})\)/.exec(stdout);
  expect(await jsonOf(dir, 'explain', '--hash', hash)).toMatchObject([{ droppedCount: 2 }]);
  expect(await inState(dir, 'explain', '7', 'b')).toMatchObject({ status: 1, stdout: saying(/No row is kept\./) });
  expect((await inState(dir, 'explain', '7', 'a', '--until', '2020-01-01')).stdout).toMatch(
    /in the days that were read/,
  );
});

test('replay takes fixed rules from --config, or from a restarted serve, and the account still adds up', async () => {
  const dir = scratch({
    'firstseen.yaml': rulesFile({ key: ['id'], columns: { n: 'integer' } }),
    'nulls.yaml': rulesFile({ key: ['id'], columns: { n: 'integer' }, nullKeys: 'allow' }),
    'loose.yaml': rulesFile({ key: ['id'], nullKeys: 'allow' }),
    'other-key.yaml': rulesFile({ key: ['n'] }),
    'in.jsonl': jsonLines([{ id: 'a' }, { id: null }, { id: 'b', n: 'many' }]),
  });
  await inState(dir, 'run', 'in.jsonl');
  const replay = (...args) => inState(dir, 'replay', '--from', 'rejected', ...args);
  expect(await replay()).toMatchObject({ status: 1, stdout: saying(/^Sent 0 [^]*still rejected/) });
  expect(await replay('--config', 'other-key.yaml')).toMatchObject({ status: 2, stderr: saying(/key was/) });
  expect((await replay('--config', 'loose.yaml', '--dry-run')).stdout).toMatch(/^Would send 2 records/);
  expect(await replay('--config', 'nulls.yaml')).toMatchObject({ status: 1, stdout: saying(/^Sent 1 /) });

  await serve(dir, ['--config', 'loose.yaml']);
  expect(await replay('--config', 'nulls.yaml')).toMatchObject({ status: 2, stderr: saying(/restart/) });
  for (const sent of [1, 0]) expect(JSON.parse((await replay('--json')).stdout)).toMatchObject({ sent, left: [] });
  const { status, streams } = await jsonOf(dir, 'reconcile', '--full');
  expect([status, streams[0].account.count]).toMatchObject(['passed', { received: 3, kept: 3, rejected: 0 }]);
});

test('a record that lacks its --published-at field is not replayed to outrank the others', async () => {
  const dir = scratch({
    'in.jsonl': jsonLines([
      { id: 1, sent: '2026-01-01', v: 'dated' },
      { id: 1, v: 'undated' },
    ]),
  });
  await inState(dir, 'run', 'in.jsonl', '--key', 'id', '--keep', 'latest', '--published-at', 'sent');
  const replayed = await inState(dir, 'replay', '--from', 'rejected');
  expect(replayed).toMatchObject({ status: 1, stdout: saying(/^Sent 0 [^]*correct the file/) });
  expect(await jsonOf(dir, 'query', "SELECT _payload->>'v' AS v FROM events_current")).toEqual([{ v: 'dated' }]);
});

const SECRET = 'Zq8XwK3vJ7';
const PEOPLE = {
  'firstseen.yaml': rulesFile({ key: ['id'], columns: { id: 'string', name: 'string' } }),
  'in.jsonl': jsonLines([SECRET, SECRET, 'Bo'].map((name) => ({ id: name === 'Bo' ? 'b' : 'a', name }))),
};

function filesHoldingSecret(dir) {
  const state = join(dir, 'state');
  return readdirSync(state).filter((file) => readFileSync(join(state, file)).includes(SECRET));
}

test('forget shows its matches, erases only with --yes, and leaves no trace, even after the file is loaded again', async () => {
  const dir = scratch(PEOPLE);
  await inState(dir, 'run', 'in.jsonl');
  const shown = await inState(dir, 'forget', '--where', `name=${SECRET}`);
  expect(shown).toMatchObject({ status: 0, stdout: saying(/Zq8[^]*Would erase 1 row and 1 ledger entry of e\./) });
  expect(filesHoldingSecret(dir)).toEqual(['firstseen.duckdb']);

  const erased = await inState(dir, 'forget', '--where', `name=${SECRET}`, '--yes');
  expect(erased).toMatchObject({ status: 0, stderr: '', stdout: saying(/Erased 1 row and 1 ledger entry/) });
  expect([erased.stdout.includes(SECRET), filesHoldingSecret(dir)]).toEqual([false, []]);
  expect(await inState(dir, 'forget', 'a', '--yes')).toMatchObject({ status: 0, stdout: saying(/^Nothing/) });
  expect((await inState(dir, 'explain', 'a')).stdout).toContain('Kept, and erased by forget');

  await inState(dir, 'run', 'in.jsonl');
  expect(filesHoldingSecret(dir)).toEqual([]);
  expect(await jsonOf(dir, 'query', "SELECT name FROM e_between('2000-01-01', '3000-01-01')")).toEqual([
    { name: 'Bo' },
  ]);
  expect((await inState(dir, 'reconcile', '--full')).status).toBe(0);
  for (const args of [[], ['a', '--where', 'name=x'], ['--where', 'name=x', '--where', 'id=b']]) {
    expect((await inState(dir, 'forget', ...args, '--yes')).status).toBe(2);
  }
});

test('forget works while serve holds the state, which rewrites its file when it stops', async () => {
  const dir = scratch(PEOPLE);
  await inState(dir, 'run', 'in.jsonl');
  const server = await serve(dir);
  expect(await inState(dir, 'forget', 'a', '--yes')).toMatchObject({
    status: 0,
    stderr: saying(/until `serve` stops/),
  });
  expect(await server.push('e', { id: 'a', name: SECRET })).toBe(204);
  expect(await jsonOf(dir, 'query', 'SELECT name FROM e_current')).toEqual([{ name: 'Bo' }]);
  expect(await server.stop()).toBe(0);
  expect(filesHoldingSecret(dir)).toEqual([]);
});

test('a dry run of backfill gives the counts and the likely cost, with no project', async () => {
  const records = ['2025-01-01', '2025-01-01', new Date(), 'never'].map((at, id) => ({ id, at }));
  const dir = scratch({ 'firstseen.yaml': rulesFile({ key: ['id'], time: 'at' }), 'in.jsonl': jsonLines(records) });
  const { status, stdout } = await firstseenHere(dir, ['backfill', 'in.jsonl', '--dry-run']);
  expect([status, stdout]).toEqual([
    1,
    saying(
      /^Would backfill 4 records into e\n +3 in bulk\n +1 through the topic.*\n +1 record .*rejected\nLikely cost/,
    ),
  ]);
  expect(await firstseenHere(dir, ['backfill', 'in.jsonl'])).toMatchObject({ status: 2, stderr: saying(/--project/) });
});
