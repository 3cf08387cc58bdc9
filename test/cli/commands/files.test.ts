import { execFileSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { chmodSync, linkSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { groupByContent } from '../../../cli/identical/groups.js';
import { walk } from '../../../cli/identical/walk.js';
import { scratch } from '../../support/cli.js';
import { firstseenHere } from '../../support/in-process.js';

async function search(dir, ...roots) {
  const { status, stdout, stderr } = await firstseenHere(dir, ['files', '--json', ...roots]);
  const { groups, reclaimableBytes } = JSON.parse(stdout);
  return { status, stderr, groups, reclaimableBytes, paths: groups.map((group) => group.paths) };
}

test('groups come largest saving first, with their SHA-256, and nothing is deleted', async () => {
  const dir = scratch({
    'd/big1': 'x'.repeat(10),
    'd/sub/big2': 'x'.repeat(10),
    'd/same-size': 'y'.repeat(10),
    'd/a': 'sixsix',
    'd/b': 'sixsix',
    'd/.c': 'sixsix',
    'd/empty1': '',
    'd/empty2': '',
  });
  expect(await search(dir, 'd')).toMatchObject({
    status: 0,
    groups: [
      { hash: hash('sha256', 'sixsix'), bytes: 6, paths: ['d/.c', 'd/a', 'd/b'] },
      { hash: hash('sha256', 'x'.repeat(10)), bytes: 10, paths: ['d/big1', 'd/sub/big2'] },
    ],
    reclaimableBytes: 22,
  });
  expect((await firstseenHere(dir, ['files', 'd'])).stdout).toContain(
    '2 groups of identical files among 8 files; 22 bytes could',
  );
  expect(readdirSync(join(dir, 'd'), { recursive: true })).toHaveLength(9);
});

test('large files that differ only in their first or last byte are not identical', async () => {
  const body = 'x'.repeat(3_000_000);
  const dir = scratch({ a: `1${body}1`, b: `1${body}1`, c: `1${body}2`, d: `2${body}1` });
  expect((await search(dir, '.')).groups).toEqual([
    { hash: hash('sha256', `1${body}1`), bytes: 3_000_002, paths: ['./a', './b'] },
  ]);
});

test('hard links are listed with their group, and are no saving', async () => {
  const dir = scratch({ 'd/a': 'same', 'd/c': 'same', 'd/alone': 'other' });
  linkSync(join(dir, 'd/a'), join(dir, 'd/b'));
  linkSync(join(dir, 'd/alone'), join(dir, 'd/alone-too'));
  expect(await search(dir, 'd')).toMatchObject({ paths: [['d/a', 'd/b', 'd/c']], reclaimableBytes: 4 });
  expect((await firstseenHere(dir, ['files', 'd'])).stdout).toContain('d/b  (hard link to the above)');
});

test('a file with a hard link outside the search frees nothing', async () => {
  const dir = scratch({ 'd/a': 'same', 'd/b': 'same', 'd/c': 'same' });
  linkSync(join(dir, 'd/a'), join(dir, 'outside-a'));
  expect((await search(dir, 'd')).reclaimableBytes).toBe(8);
  linkSync(join(dir, 'd/b'), join(dir, 'outside-b'));
  expect((await search(dir, 'd')).reclaimableBytes).toBe(4);
});

test('overlapping arguments never make a file a copy of itself', async () => {
  const dir = scratch({ 'd/sub/a': 'same', 'd/only': 'other', b: 'same' });
  symlinkSync('d', join(dir, 'alias'));
  expect(await search(dir, 'd/sub/', 'd', './d', 'alias', 'd/sub/a', 'b', './b')).toMatchObject({
    paths: [['b', 'd/sub/a']],
    reclaimableBytes: 4,
  });
});

test('links, link loops and named pipes are passed over; a link given as an argument is followed', async () => {
  const dir = scratch({ 'd/a': 'same', 'd/b': 'same', 'elsewhere/c': 'same' });
  const links = { up: '..', self: 'self', broken: 'nowhere', file: 'a', out: '../elsewhere' };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(dir, 'd', name));
  execFileSync('mkfifo', [join(dir, 'd/pipe')]);
  expect(await search(dir, 'd')).toMatchObject({ status: 0, stderr: '', paths: [['d/a', 'd/b']] });
  expect((await search(dir, 'd', 'd/out')).paths).toEqual([['d/a', 'd/b', 'd/out/c']]);
});

test('odd names stay exact in JSON and cannot control a terminal', async () => {
  const dir = scratch({ 'd/line\nbreak\x1b[2J': 'same', 'd/naïve 😀': 'same' });
  expect((await search(dir, 'd')).paths).toEqual([['d/line\nbreak\x1b[2J', 'd/naïve 😀']]);
  expect((await firstseenHere(dir, ['files', 'd'])).stdout).toContain('  d/line\\u000abreak\\u001b[2J\n  d/naïve 😀\n');
});

test.runIf(process.platform === 'linux')('names that are not UTF-8 are read, and stay distinct', async () => {
  const dir = scratch();
  for (const byte of [0xe8, 0xe9]) writeFileSync(Buffer.concat([Buffer.from(`${dir}/é`), Buffer.of(byte)]), 'same');
  expect((await search(dir, '.')).paths).toEqual([['./é\udce8', './é\udce9']]);
  expect((await firstseenHere(dir, ['files', '.'])).stdout).toContain('./é\\xe8\n  ./é\\xe9\n');
});

test.skipIf(process.getuid?.() === 0)('what cannot be read is named, and the rest is still compared', async () => {
  const dir = scratch({ 'd/a': 'same', 'd/b': 'same', 'd/secret': 'same', 'd/locked/c': 'same' });
  for (const name of ['secret', 'locked']) chmodSync(join(dir, 'd', name), 0);
  const result = await search(dir, 'd');
  chmodSync(join(dir, 'd/locked'), 0o700);
  expect(result).toMatchObject({ status: 1, paths: [['d/a', 'd/b']] });
  expect(result.stderr).toContain('cannot read d/secret: permission denied');
  expect(result.stderr).toContain('cannot read d/locked: permission denied');
});

test('a file that vanishes or grows during the search is named and left out', () => {
  const dir = scratch({ a: 'same', b: 'same', gone: 'same', grown: 'same' });
  const problems = [];
  const onUnreadable = (path, reason) => problems.push(`${path.toString().slice(dir.length + 1)}: ${reason}`);
  const files = walk([dir], onUnreadable);
  rmSync(join(dir, 'gone'));
  writeFileSync(join(dir, 'grown'), 'same and more');
  expect(groupByContent(files, { onUnreadable })).toMatchObject([{ reclaimableBytes: 4 }]);
  expect(problems.sort()).toEqual(['gone: no such file or directory', 'grown: its size changed during the search']);
});

test('a folder that is not there stops the search', async () => {
  const result = await firstseenHere(scratch(), ['files', '.', 'missing']);
  expect(result).toMatchObject({ status: 2, stdout: '', stderr: 'firstseen: there is no folder "missing"\n' });
});
