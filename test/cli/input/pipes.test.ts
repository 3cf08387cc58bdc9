import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { CLI, firstseen, jsonLines, ROOT, scratch } from '../../support/cli.js';
import { firstseenHere } from '../../support/in-process.js';

const shell = (cwd, line) =>
  spawnSync('bash', ['-c', `firstseen() { "${process.execPath}" "${CLI}" "$@"; }; ${line}`], { cwd, encoding: 'utf8' });

function start(args, cwd?) {
  const child = spawn(process.execPath, args, { cwd });
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

test.each([
  ['JSON Lines', '{"id":"a"}\n'],
  ['a JSON array', '[{"id":"a"},'],
  ['CSV', 'id,v\na,1\n'],
])('the first record of %s comes out while the pipe is still open', async (_, text) => {
  const script = `
    import { readRecords } from ${JSON.stringify(pathToFileURL(join(ROOT, 'dist/cli/input/read.js')))};
    const fields = { required: ['id'], optional: [], times: [] };
    for await (const [{ payload }] of readRecords(['-'], { fields })) console.log(JSON.parse(payload).id);`;
  const child = start(['--input-type=module', '-e', script]);
  child.stdin.write(text);
  expect(String(await once(child.stdout, 'data'))).toBe('a\n');
});

test('a closed pipe ends quietly, and what was cut off is not remembered', async () => {
  const dir = scratch({ 'in.jsonl': jsonLines(Array.from({ length: 3000 }, (_, id) => ({ id, v: 'x'.repeat(500) }))) });
  const run = 'firstseen run in.jsonl --key id --state state';
  const cut = shell(dir, `set -o pipefail; ${run} | head -c 7`);
  expect([cut.status, cut.stdout, cut.stderr]).toEqual([0, '{"id":0', '']);
  const again = await firstseenHere(dir, run.split(' ').slice(1));
  expect(again.stdout.trimEnd().split('\n')).toHaveLength(3000);
});

test('a redirection cannot make an input the output', () => {
  const dir = scratch({ 'in.csv': 'id\n1\n1\n' });
  for (const line of ['firstseen run - --out in.csv < in.csv', 'firstseen run in.csv >> in.csv']) {
    const { status, stderr } = shell(dir, line);
    expect([status, stderr]).toEqual([2, expect.stringContaining('also an input')]);
  }
  expect(readFileSync(join(dir, 'in.csv'), 'utf8')).toBe('id\n1\n1\n');
});

test.runIf(process.platform === 'linux')('a full disk behind standard output is named', () => {
  const { status, stderr } = shell(scratch({ 'in.csv': 'id\n1\n' }), 'firstseen run in.csv > /dev/full');
  expect([status, stderr]).toEqual([2, 'firstseen: cannot write standard output: the disk is full\n']);
});

test('standard output that is redirected into an input folder is not read', () => {
  const dir = scratch({ 'in/a.csv': 'id\n1\n', 'in/z.csv': 'id\nold\n' });
  expect(shell(dir, 'firstseen run in >> in/z.csv').status).toBe(0);
  expect(readFileSync(join(dir, 'in/z.csv'), 'utf8')).toBe('id\nold\nid\n1\n');
});

test('pipes and devices serve as files', () => {
  const dir = scratch({ 'in.csv': 'id\n1\n1\n' });
  const line = 'firstseen run <(gzip < in.csv) --out >(cat) --dropped /dev/null --report /dev/null';
  expect(shell(dir, line).stdout).toBe('id\n1\n');
});

test('Parquet goes through a pipe, and to standard output as JSON Lines', async () => {
  const dir = scratch({ 'in.jsonl': '{"id":9007199254740993}\n' });
  await firstseenHere(dir, ['run', 'in.jsonl', '--out', 'a.parquet']);
  firstseen(dir, ['run', '-', '--out', 'b.parquet'], { input: readFileSync(join(dir, 'a.parquet')) });
  expect((await firstseenHere(dir, ['run', 'b.parquet'])).stdout).toBe('{"id":9007199254740993}\n');
});

test('an interrupted run leaves the old output and no draft', async () => {
  const dir = scratch({ 'out.csv': 'old' });
  const child = start([CLI, 'run', '-', '--out', 'out.csv'], dir);
  // A write larger than a pipe completes only once the run is reading.
  await new Promise((taken) => child.stdin.write(`id\n${`${'1'.repeat(999)}\n`.repeat(2000)}`, taken));
  await vi.waitFor(() => expect(readdirSync(dir)).toHaveLength(2));
  child.kill('SIGINT');
  expect(await once(child, 'exit')).toEqual([null, 'SIGINT']);
  expect([readdirSync(dir), readFileSync(join(dir, 'out.csv'), 'utf8')]).toEqual([['out.csv'], 'old']);
});

test.each(['03/04/2026', '3/4/26 9:30 PM', '03-04-2026 21:30:05.25', '03/04/2026 21:30:05 +01:00'])(
  'the format offered for %s reads it',
  async (time) => {
    const dir = scratch({ 'in.csv': `id,t\na,${time}\n` });
    const args = ['run', 'in.csv', '--key', 'id', '--time', 't'];
    const [, format] = /--time-format "(.*?)"/.exec((await firstseenHere(dir, args)).stderr);
    expect((await firstseenHere(dir, [...args, '--time-format', format])).status).toBe(0);
  },
);
