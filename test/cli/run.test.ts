import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CLI, firstseen, jsonLines, scratch } from '../support/cli.js';
import { query, serve } from '../support/serve.js';

/** Runs on `records`, and gives those that came out. */
function run(dir, records, args) {
  writeFileSync(join(dir, 'in.jsonl'), jsonLines(records));
  const result = firstseen(dir, ['run', 'in.jsonl', '--report', 'report.json', ...args.split(' ').filter(Boolean)]);
  if (result.status === 2) return result;
  const kept = result.stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  return { ...result, kept, report: JSON.parse(readFileSync(join(dir, 'report.json'), 'utf8')) };
}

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
])('under %s, the tie %s keeps %j', (keep, versions, kept, report) => {
  const records = [...versions].map((v, line) => ({ id: 1, n: 5, v, line }));
  const result = run(scratch(), records, `--key id --ignore line --order-by n --keep ${keep}`);
  expect(result).toMatchObject({ kept: kept.map((line) => records[line]), report });
});

test('a record is late only by --published-at, be that a time or a field', () => {
  const records = [
    { id: 1, t: '2020-01-01T10:00:00Z', p: '2020-01-01T11:00:00Z' },
    { id: 2, t: '2020-01-01T10:30:00Z', p: '2020-01-01T11:30:00.000001Z' },
  ];
  const late = (more) =>
    run(scratch(), records, `--key id --time t --window 1h --late drop ${more}`).kept.map(({ id }) => id);
  expect([late(''), late('--published-at p'), late('--published-at 2020-01-01T11:15:00Z')]).toEqual([[1, 2], [1], [2]]);
});

test('takes its rules from the rules file, with flags laid over them', () => {
  const dir = scratch({ 'firstseen.yaml': 'streams: { a: { key: [id], time: n }, b: { key: [n] } }' });
  const records = [
    { id: 1, n: 1 },
    { id: 1, n: 2 },
  ];
  expect(run(dir, records, '--stream a').kept).toEqual([records[0]]);
  expect(run(dir, records, '--stream a --keep latest').kept).toEqual([records[1]]);
  expect(run(dir, records, '--key id --key n').kept).toEqual(records);
  expect(run(dir, records, '').stderr).toContain('choose a stream with --stream; the streams are: a, b');
});

test.each([
  ['--keep last', '--keep must be one of'],
  ['--order-by n', '--order-by has no effect'],
  ['--key id --per 1h', 'give --time or --published-at'],
  ['--key @attributes.id', 'have no attributes'],
  ['--published-at 2026-13-01', 'is not a time'],
  ['--out in.jsonl', 'it is also an input'],
  ['--dropped link', 'it is also an input'],
])('%s cannot run, and leaves the input alone', (args, message) => {
  const dir = scratch();
  symlinkSync('in.jsonl', join(dir, 'link'));
  expect(run(dir, [{ id: 1 }, { id: 1 }], args)).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
  expect(readFileSync(join(dir, 'in.jsonl'), 'utf8')).toBe('{"id":1}\n{"id":1}\n');
});

test.each(['--key ID --null-keys allow', '--ignore ID'])('%s warns of a field that no record has', (args) => {
  expect(run(scratch(), [{ id: 1 }, { id: 2 }], args).stderr).toContain('no record has the field "ID"');
  expect(run(scratch(), [{ id: 1 }, { ID: 2 }], args).stderr).not.toContain('warning');
});

test('finds winners across more input than it buffers', () => {
  const records = Array.from({ length: 30_000 }, (_, n) => ({
    id: n % 10_000,
    n: (n * 7919) % 30_011,
    pad: 'é'.repeat(n === 5 ? 2e6 : 100),
  }));
  const best = new Map(records.toSorted((a, b) => a.n - b.n).map((record) => [record.id, record]));
  const { kept } = run(scratch(), records, '--key id --keep latest --order-by n');
  expect(kept.map(({ n }) => n)).toEqual(records.filter((record) => best.get(record.id) === record).map(({ n }) => n));
});

describe('with --state', () => {
  test('only what is new comes out, whatever the format', () => {
    const dir = scratch({ 'day1.csv': 'a,b,v\n7,100,x\n7,101,x\n' });
    firstseen(dir, ['run', 'day1.csv', '--key', 'a,b', '--state', 'state']);
    const records = [
      { a: 7, b: 100, v: 'x' },
      { a: 7, b: 101, v: 'y' },
      { a: 7, b: 102, v: 'x' },
    ];
    expect(run(dir, records, '--key b,a --state state')).toMatchObject({
      kept: [records[2]],
      report: { duplicate: 1, conflict: 1 },
    });
    expect(query(dir, 'SELECT (SELECT COUNT(*) FROM events) AS kept, COUNT(*) AS dropped FROM events_dropped')).toEqual(
      [{ kept: 3, dropped: 2 }],
    );
  });

  test.each(['--order-by n', ''])('under latest %s, only what is better comes out', (orderBy) => {
    const [dir, args] = [scratch(), `--key id --keep latest --state state ${orderBy}`];
    const day1 = [
      { id: 1, n: 1 },
      { id: 2, n: 1 },
      { id: 2, n: 2 },
    ];
    run(dir, day1, args);
    expect(run(dir, day1, args)).toMatchObject({ kept: [], report: { duplicate: 2, superseded: 1 } });
    expect(
      run(
        dir,
        [
          { id: 1, n: 2 },
          { id: 2, n: 2 },
        ],
        args,
      ).kept,
    ).toEqual([{ id: 1, n: 2 }]);
    expect(query(dir, 'SELECT _payload AS p FROM events_current ORDER BY 1')).toEqual([
      { p: '{"id":1,"n":2}' },
      { p: '{"id":2,"n":2}' },
    ]);
  });

  test('a run that is killed, or whose reader leaves, commits nothing', async () => {
    const records = Array.from({ length: 50_000 }, (_, id) => ({ id, pad: 'x'.repeat(50) }));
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
    expect(run(dir, records, '--key id --state state').report.kept).toBe(records.length);
    expect(run(dir, records, '--key id --state state').report.duplicate).toBe(records.length);
  });

  test('a run whose output cannot be written commits nothing', () => {
    const dir = scratch();
    expect(run(dir, [{ id: 1 }], '--state state --out /dev/full').status).toBe(2);
    expect(run(dir, [{ id: 1 }], '--state state').kept).toEqual([{ id: 1 }]);
  });

  test('streams whose tables would collide are refused', () => {
    const dir = scratch();
    run(dir, [{ id: 1 }], '--state state --stream a');
    expect(run(dir, [{ id: 1 }], '--state state --stream A').stderr).toContain('which the stream a uses');
  });

  test('a backfill by flags shares keys and columns with serve', async () => {
    const dir = scratch({ 'firstseen.yaml': 'streams: { e: { key: [id], columns: { id: integer } } }' });
    const first = await serve(dir);
    await first.push('e', { id: 1 });
    await first.stop();
    expect(run(dir, [{ id: 1 }, { id: 2 }], '--key id --stream e --state state').kept).toEqual([{ id: 2 }]);
    await (await serve(dir)).push('e', { id: 2 });
    expect(query(dir, 'SELECT id FROM e ORDER BY id')).toEqual([{ id: 1 }, { id: 2 }]);
  });
});
