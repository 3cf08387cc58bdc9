import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { CLI, jsonLines, scratch } from '../../support/cli.js';
import { runIn } from '../../support/run.js';

const ids = (count) => jsonLines(Array.from({ length: count }, (_, id) => ({ id })));
const run = (dir, flags, input) => runIn(dir, `${join(scratch({ in: input }), 'in')} --key id ${flags}`);
const read = (dir, name) => readFileSync(join(dir, name), 'utf8');

test('a mistyped key leaves the old output, and any other run replaces all of it', async () => {
  const old = 'the output of an earlier run\n';
  const dir = scratch({ 'out.jsonl': old });
  const flags = '--bloom 100 --out out.jsonl';
  expect((await run(dir, flags, '{"ID":1}\n')).status).toBe(1);
  expect(read(dir, 'out.jsonl')).toBe(old);
  await run(dir, flags, ids(1));
  expect(read(dir, 'out.jsonl')).toBe(ids(1));
  await run(dir, flags, '');
  expect(read(dir, 'out.jsonl')).toBe('');
});

test('no copy passes, and fewer new records are lost than it says', async () => {
  const count = 20_000;
  const { status, stdout, stderr, report } = await run(
    scratch(),
    `--bloom ${count} --error-rate 5%`,
    ids(count).repeat(2),
  );
  const kept = stdout.trimEnd().split('\n');
  const lost = count - kept.length;
  expect(status).toBe(0);
  expect(new Set(kept).size).toBe(kept.length);
  expect(report).toMatchObject({ received: 2 * count, duplicate: count + lost });
  expect(lost).toBeLessThan(count * 0.05);
  expect(stderr).toContain('about 5% of new records will be dropped');
  expect(Number(/about (\d+) of those were new/.exec(stderr)[1]) / lost).toBeCloseTo(1, 0);
  expect(stderr).not.toContain('warning');
});

test('it warns past capacity, and again only when that doubles', async () => {
  const warnings = [];
  for (const count of [1000, 1010, 1900, 2500]) {
    const { stderr } = await run(scratch(), '--bloom 1000', ids(count));
    warnings.push(stderr.match(/past its capacity/g)?.length);
  }
  expect(warnings).toEqual([undefined, 1, 1, 2]);
});

test('it warns past capacity even when the filter loses much of what it is given', async () => {
  expect((await run(scratch(), '--bloom 10000 --error-rate 0.5', ids(11_000))).stderr).toContain('past its capacity');
});

test.each([
  ['JSON Lines', '{"id":1}\n{"id":1}\n{"id":2}\n', '{"id":1}\n{"id":2}\n', []],
  ['CSV', 'id,v\n1,a\n1,b\n2,c\n', 'id,v\n1,a\n2,c\n', []],
  ['JSON Lines to a file', '{"id":1}\n{"id":1}\n', '{"id":1}\n', ['--out', 'out.jsonl']],
])('%s comes out while the input is still open', async (_, input, expected, flags) => {
  const dir = scratch();
  const child = spawn(process.execPath, [CLI, 'run', '-', '--key', 'id', '--bloom', '100', ...flags], { cwd: dir });
  onTestFinished(() => void child.kill());
  let stdout = '';
  child.stdout.on('data', (text) => (stdout += text));
  child.stdin.write(input);
  await vi.waitFor(() => expect(flags.length > 0 ? read(dir, 'out.jsonl') : stdout).toBe(expected), 60_000);
  child.stdin.end();
  expect(await once(child, 'exit')).toEqual([0, null]);
});

test('the other rules apply, and dropped records are listed', async () => {
  const dir = scratch();
  const input = 'id,t\nA,2026-01-02\na ,2026-01-02\n,2026-01-02\nb,2025-01-01\nb,2026-01-02\n';
  const flags = '--bloom 100 --normalize --time t --late drop --published-at 2026-01-02 --dropped dropped.jsonl';
  expect(await run(dir, flags, input)).toMatchObject({ status: 1, stdout: 'id,t\nA,2026-01-02\nb,2026-01-02\n' });
  expect(read(dir, 'dropped.jsonl').match(/(?<="reason":")\w+/g)).toEqual(['duplicate', 'rejected', 'late']);
});

test.each([
  ['--bloom 100 --state state', 'cannot be used with --state'],
  ['--bloom 100 --keep latest', 'cannot keep the latest'],
  ['--bloom 100 --keep earliest', 'cannot keep the earliest'],
  ['--bloom 100 --out out.parquet', 'Parquet can be written only at the end'],
  ['--bloom 100 --dropped d.parquet', 'Parquet can be written only at the end'],
  ['--error-rate 0.01', '--error-rate needs --bloom'],
  ['--bloom 0', 'a whole number from 1'],
  ['--bloom 100 --error-rate 0', 'a share from'],
  ['--bloom 1e11', 'over the limit of 4.0 GiB'],
])('%s is refused before anything is written', async (flags, message) => {
  const dir = scratch();
  expect(await run(dir, `--out out.jsonl ${flags}`, ids(1))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
  expect(readdirSync(dir)).toEqual([]);
});
