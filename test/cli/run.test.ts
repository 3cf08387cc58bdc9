import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Database } from '../../shared/embedded/database.js';
import { ERASED_SUFFIX } from '../../shared/tables/erased.js';
import { CLI, firstseen, jsonLines, scratch } from '../support/cli.js';
import { rowsIn, runIn, runOn, writeRules } from '../support/run.js';
import { serveHere } from '../support/serve.js';

test('keeps lines as written, and accounts for the rest', () => {
  const dir = scratch({ 'in.jsonl': '{ "id": 1.0 }\n{"id":"1"}\n{"id":\n{"id":1,"v":2}\n{"v":3}\n{"id":2}' });
  const { stdout, stderr, status } = firstseen(dir, ['run', 'in.jsonl', '--key', 'id', '--dropped', 'dropped.jsonl']);
  expect([stdout, status]).toEqual(['{ "id": 1.0 }\n{"id":2}\n', 1]);
  expect(stderr).toMatch(
    /^6 records in: 2 kept, 4 dropped\n +1 duplicate .*\n +1 conflict .*\n +2 rejected .*\nKey: id\n/,
  );
  expect(stderr).toMatch(/in.jsonl line 3: not valid JSON.*\n +in.jsonl line 5: the key field "id" is missing/);
  const dropped = readFileSync(join(dir, 'dropped.jsonl'), 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(dropped.map(({ line, reason }) => `${line} ${reason}`)).toEqual([
    '2 duplicate',
    '3 rejected',
    '4 conflict',
    '5 rejected',
  ]);
});

test.each([
  ['latest', 'xy', [1], { superseded: 1 }],
  ['earliest', 'xy', [0], { superseded: 1 }],
  ['latest', 'xx', [0], { duplicate: 1 }],
  ['latest', 'xyx', [2], { duplicate: 1, superseded: 1 }],
])('under %s, the tie %s keeps %j', async (keep, versions, kept, report) => {
  const records = [...versions].map((v, line) => ({ id: 1, n: 5, v, line }));
  const result = await runOn(scratch(), records, `--key id --ignore line --order-by n --keep ${keep}`);
  expect(result).toMatchObject({ kept: kept.map((line) => records[line]), report });
});

test('a record is late only by --published-at, be that a time or a field', async () => {
  const records = [
    { id: 1, t: '2020-01-01T10:00:00Z', p: '2020-01-01T11:00:00Z' },
    { id: 2, t: '2020-01-01T10:30:00Z', p: '2020-01-01T11:30:00.000001Z' },
  ];
  const keptIds = async (more) => {
    const { kept } = await runOn(scratch(), records, `--key id --time t --window 1h --late drop ${more}`);
    return kept.map(({ id }) => id);
  };
  expect(await keptIds('')).toEqual([1, 2]);
  expect(await keptIds('--published-at p')).toEqual([1]);
  expect(await keptIds('--published-at 2020-01-01T11:15:00Z')).toEqual([2]);
});

test('takes its rules from the rules file, with flags laid over them', async () => {
  const dir = scratch({ 'firstseen.yaml': 'streams: { a: { key: [id], time: n }, b: { key: [n] } }' });
  const records = [
    { id: 1, n: 1 },
    { id: 1, n: 2 },
  ];
  expect((await runOn(dir, records, '--stream a')).kept).toEqual([records[0]]);
  expect((await runOn(dir, records, '--stream a --keep latest')).kept).toEqual([records[1]]);
  expect((await runOn(dir, records, '--key id --key n')).kept).toEqual(records);
  expect((await runOn(dir, records, '')).stderr).toContain('choose a stream with --stream; the streams are: a, b');
});

test.each([
  ['--keep last', '--keep must be one of'],
  ['--order-by n', '--order-by has no effect'],
  ['--key id --per 1h', 'give --time or --published-at'],
  ['--key @attributes.id', 'have no attributes'],
  ['--published-at 2026-13-01', 'is not a time'],
  ['--out in.jsonl', 'it is also an input'],
  ['--dropped link', 'it is also an input'],
])('%s cannot run, and leaves the input alone', async (args, message) => {
  const dir = scratch();
  symlinkSync('in.jsonl', join(dir, 'link'));
  expect(await runOn(dir, [{ id: 1 }, { id: 1 }], args)).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
  expect(readFileSync(join(dir, 'in.jsonl'), 'utf8')).toBe('{"id":1}\n{"id":1}\n');
});

test.each(['--key ID --null-keys allow', '--ignore ID'])('%s warns of a field that no record has', async (args) => {
  expect((await runOn(scratch(), [{ id: 1 }, { id: 2 }], args)).stderr).toContain('no record has the field "ID"');
  expect((await runOn(scratch(), [{ id: 1 }, { ID: 2 }], args)).stderr).not.toContain('warning');
});

test('finds and stores winners across more input than it buffers, on several threads', async () => {
  const records = Array.from({ length: 30_000 }, (_, n) => ({
    id: n % 10_000,
    n: (n * 7919) % 30_011,
    pad: 'é'.repeat(n === 5 ? 2e6 : 100),
  }));
  const best = new Map(records.toSorted((a, b) => a.n - b.n).map((record) => [record.id, record]));
  // Spawned, since the threads that make keys load the build.
  const dir = scratch({ 'in.jsonl': jsonLines(records) });
  writeRules(dir, { e: { key: ['id'], keep: 'latest', orderBy: 'n', time: 'n', columns: { n: 'integer' } } });
  const { stdout } = firstseen(dir, 'run in.jsonl --state state'.split(' '));
  const kept = stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(kept.map(({ n }) => n)).toEqual(records.filter((record) => best.get(record.id) === record).map(({ n }) => n));
  const fitsItsPayload =
    "_payload LIKE '%\"n\":' || n || ',%' AND epoch(_event_time) = n AND _rank LIKE '4% ' || _delivery";
  expect(await rowsIn(dir, `SELECT COUNT(DISTINCT _row_id) FROM e WHERE ${fitsItsPayload}`)).toEqual([[10_000n]]);
});

test('a JSON file that is written while the input is read is not replaced if a later input fails', async () => {
  const dir = scratch({ 'a.jsonl': '{"id":1}\n{"id":1}\n', 'b.csv': 'other\n1\n', 'out.jsonl': 'old\n' });
  expect((await runIn(dir, 'a.jsonl b.csv --key id --out out.jsonl')).status).toBe(2);
  expect(readFileSync(join(dir, 'out.jsonl'), 'utf8')).toBe('old\n');
  await runIn(dir, 'a.jsonl --key id --out out.jsonl');
  expect(readFileSync(join(dir, 'out.jsonl'), 'utf8')).toBe('{"id":1}\n');
});

describe('with --state', async () => {
  test('only what is new comes out, whatever the format', async () => {
    const dir = scratch({ 'day1.csv': 'a,b,v\n7,100,x\n7,101,x\n' });
    await runIn(dir, 'day1.csv --key a,b --state state');
    const records = [
      { a: 7, b: 100, v: 'x' },
      { a: 7, b: 101, v: 'y' },
      { a: 7, b: 102, v: 'x' },
    ];
    expect(await runOn(dir, records, '--key b,a --state state')).toMatchObject({
      kept: [records[2]],
      report: { duplicate: 1, conflict: 1 },
    });
    expect(await rowsIn(dir, 'SELECT (SELECT COUNT(*) FROM events) AS kept, COUNT(*) FROM events_dropped')).toEqual([
      [3n, 2n],
    ]);
  });

  test.each(['--order-by n', ''])('under latest %s, only what is better comes out', async (orderBy) => {
    const dir = scratch();
    const args = `--key id --keep latest --state state ${orderBy}`;
    const day1 = [
      { id: 1, n: 1 },
      { id: 2, n: 1 },
      { id: 2, n: 2 },
    ];
    await runOn(dir, day1, args);
    expect(await runOn(dir, day1, args)).toMatchObject({ kept: [], report: { duplicate: 2, superseded: 1 } });
    const day2 = [
      { id: 1, n: 2 },
      { id: 2, n: 2 },
    ];
    expect((await runOn(dir, day2, args)).kept).toEqual([{ id: 1, n: 2 }]);
    expect(await rowsIn(dir, 'SELECT _payload FROM events_current ORDER BY 1')).toEqual([
      ['{"id":1,"n":2}'],
      ['{"id":2,"n":2}'],
    ]);
  });

  test('a run that is killed, or whose reader leaves, commits nothing', async () => {
    const records = Array.from({ length: 2000 }, (_, id) => ({ id, pad: 'x'.repeat(1500) }));
    const dir = scratch({ 'in.jsonl': jsonLines(records) });
    for (const end of [(child) => child.kill('SIGKILL'), (child) => child.stdout.destroy()]) {
      const child = spawn(process.execPath, [CLI, 'run', 'in.jsonl', '--key', 'id', '--state', 'state'], {
        cwd: dir,
        stdio: ['ignore', 'pipe', 'ignore'],
      });
      // The output is larger than a pipe holds, so the run cannot end before it is read.
      await once(child.stdout, 'readable');
      end(child);
      await once(child, 'exit');
    }
    expect((await runOn(dir, records, '--key id --state state')).report.kept).toBe(records.length);
    expect((await runOn(dir, records, '--key id --state state')).report.duplicate).toBe(records.length);
  });

  test('a run whose output cannot be written commits nothing', async () => {
    const dir = scratch();
    expect((await runOn(dir, [{ id: 1 }], '--state state --out /dev/full')).status).toBe(2);
    expect((await runOn(dir, [{ id: 1 }], '--state state')).kept).toEqual([{ id: 1 }]);
  });

  test('a record past the retention is ledgered, and so is a copy of an erased row, without its content', async () => {
    const dir = scratch();
    writeRules(dir, { e: { key: ['id'], time: 't', retention: { table: '30d' } } });
    const t = new Date().toISOString();
    await runOn(dir, [{ id: 1, t }], '--state state');
    const database = await Database.open(join(dir, 'state'), 'write');
    await database.main.execute({ sql: `UPDATE e SET _row_id = _row_id || '${ERASED_SUFFIX}'` });
    await database.close();
    const old = { id: 2, t: '2020-01-01' };
    expect((await runOn(dir, [{ id: 1, t, name: 'Ada' }, old], '--state state')).kept).toEqual([]);
    expect(await rowsIn(dir, 'SELECT _reason, _payload FROM e_dropped ORDER BY 1')).toEqual([
      ['conflict', null],
      ['late', JSON.stringify(old)],
    ]);
  });

  test('streams whose tables would collide are refused', async () => {
    const dir = scratch();
    await runOn(dir, [{ id: 1 }], '--state state --stream a');
    expect((await runOn(dir, [{ id: 1 }], '--state state --stream A')).stderr).toContain('which the stream a uses');
  });

  test('a backfill by flags shares keys and columns with serve', async () => {
    const dir = scratch({ 'firstseen.yaml': 'streams: { e: { key: [id], columns: { id: integer } } }' });
    const first = await serveHere(dir);
    await first.push('e', { id: 1 });
    await first.stop();
    expect((await runOn(dir, [{ id: 1 }, { id: 2 }], '--key id --stream e --state state')).kept).toEqual([{ id: 2 }]);
    const second = await serveHere(dir);
    await second.push('e', { id: 2 });
    await second.stop();
    expect(await rowsIn(dir, 'SELECT id FROM e ORDER BY id')).toEqual([[1n], [2n]]);
  });
});
