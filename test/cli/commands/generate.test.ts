import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { noCounts } from '../../../cli/generate/plan.js';
import { RECORD_KINDS, recordsOf } from '../../../cli/generate/records.js';
import { scratch } from '../../support/cli.js';
import { firstseenHere } from '../../support/in-process.js';
import { shell } from '../../support/shell.js';

const readJson = (dir, name) => JSON.parse(readFileSync(join(dir, name), 'utf8'));
const generate = (dir, words) => firstseenHere(dir, ['generate', ...words.split(' ')]);

test.each([
  ['payments', 'data.jsonl'],
  ['payments', 'data.csv.gz'],
  ['customers', 'data.csv'],
  ['customers', 'data.json'],
])('run finds the printed counts in %s written to %s, under the printed rules', async (what, out) => {
  const dir = scratch();
  const { stderr } = await generate(
    dir,
    `${what} --count 4,000 --copies 30% --kinds all --out ${out} --report true.json`,
  );
  expect(stderr).toContain('2,800 unique and 1,200 copies (300 exact, 300 restamped, 300 varied, 300 late)');
  const { total, unique, exact, restamped, varied, late } = readJson(dir, 'true.json');
  const rules = /find the copies: (.*)/.exec(stderr)[1].split(' ');
  expect((await firstseenHere(dir, ['run', out, ...rules, '--report', 'run.json'])).status).toBe(0);
  // --normalize covers the key. A varied payment differs only there; a varied customer differs in its name too.
  const conflict = what === 'customers' ? varied : 0;
  expect(readJson(dir, 'run.json')).toEqual({
    received: total,
    kept: unique,
    duplicate: exact + restamped + varied - conflict,
    conflict,
    superseded: 0,
    late,
    rejected: 0,
  });
});

test.each(['exact', 'restamped', 'varied', 'late'])('a %s copy differs from its original only as it should', (kind) => {
  const plan = { count: 500, copies: 200, kinds: [kind], seed: 3 };
  const originals = new Map();
  const changes = [];
  for (const text of recordsOf(RECORD_KINDS.payments, plan, 0, noCounts())) {
    const record = JSON.parse(text);
    const id = record.transaction_id.trim().toLowerCase();
    if (!originals.has(id)) originals.set(id, record);
    else changes.push(String(Object.keys(record).filter((field) => record[field] !== originals.get(id)[field])));
  }
  const changed = { exact: '', restamped: 'event_time', varied: 'transaction_id', late: 'published_at' }[kind];
  expect(changes).toEqual(Array(200).fill(changed));
});

test('a seed gives the same data each time, and another seed gives other ids', async () => {
  const dir = scratch();
  const made = async (seed) => (await generate(dir, `payments --seed ${seed}`)).stdout;
  const first = await made(7);
  const again = await made(7);
  const other = await made(8);
  expect(again).toBe(first);
  expect(new Set((first + other).match(/txn_\w+/g)).size).toBe(1600);
});

test.each([
  ['--count 0', 0, 0],
  ['--count 1', 1, 1],
  ['--count 5 --copies 0', 5, 5],
  ['--count 5 --copies 1', 5, 1],
])('%s gives %i lines, %i of them unique', async (flags, total, unique) => {
  const dir = scratch();
  const { stdout } = await generate(dir, `customers ${flags} --report true.json`);
  const lines = stdout.split('\n').filter(Boolean);
  expect([lines.length, new Set(lines).size]).toEqual([total, unique]);
  expect(readJson(dir, 'true.json')).toMatchObject({ total, unique });
});

test('event times begin at --start', async () => {
  const { stdout } = await generate(scratch(), 'payments --count 1 --start 2030-05-06T07:00:00+02:00');
  expect(JSON.parse(stdout).event_time).toMatch(/^2030-05-06T05:00:00/);
});

test('it streams, and ends quietly when the reader has seen enough', async () => {
  const result = await shell(scratch(), ['firstseen generate payments --count 1e9 | head -n 1']);
  expect(result).toMatchObject({ status: 0, stderr: '', stdout: expect.stringMatching(/^\{.*\}\n$/) });
});

test('files finds the printed counts in generated files', async () => {
  const dir = scratch();
  expect((await generate(dir, 'files --count 250 --copies 0.4 --out made --report true.json')).status).toBe(0);
  const { groups, reclaimableBytes } = JSON.parse((await firstseenHere(dir, ['files', 'made', '--json'])).stdout);
  expect(readJson(dir, 'true.json')).toMatchObject({ total: 250, unique: 150, exact: 100, reclaimableBytes });
  expect(groups.flatMap(({ paths }) => paths.slice(1))).toHaveLength(100);
});

test.each([
  ['files', 'name a new folder'],
  ['files --out mine', 'is not empty'],
  ['files --out mine/keep.txt', 'is a file'],
  ['files --out new --kinds late', 'only exact copies'],
  ['payments --copies 20', 'a share from 0 to 1'],
  ['payments --count 1.5', 'a whole number'],
  ['payments --kinds exact,odd', 'exact,restamped,varied,late'],
  ['payments --start soon', 'a time such as'],
  ['orders', 'payments, customers, files'],
])('generate %s is refused, and writes nothing', async (words, message) => {
  const dir = scratch({ 'mine/keep.txt': 'mine' });
  expect(await generate(dir, words)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining(message) });
  expect(readdirSync(dir, { recursive: true })).toEqual(['mine', 'mine/keep.txt']);
});
