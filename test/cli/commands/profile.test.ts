import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Tally } from '../../../cli/profile/tally.js';
import { firstseen, jsonLines, ROOT, scratch } from '../../support/cli.js';
import { firstseenHere } from '../../support/in-process.js';
import { expectTranscript } from '../../support/shell.js';

async function profile(dir, ...args) {
  const result = await firstseenHere(dir, ['profile', ...args, '--json']);
  expect(result.status, result.stderr).toBe(0);
  return JSON.parse(result.stdout);
}

const PEOPLE = `${jsonLines([
  { email: 'a@example.com', plan: 'free' },
  { plan: 'free', email: 'a@example.com' },
  { email: 'a@example.com', plan: 'paid' },
  { email: ' A@Example.com', plan: 'free' },
  { email: 'b@example.com', plan: 'free' },
  { email: 'b@example.com', plan: 'free' },
  { email: null, plan: 'free' },
  { email: ' ', plan: 'free' },
  { plan: 'free' },
])}{"broken\n`;

test('exact, by-key and normalised matching stand side by side', async () => {
  expect(await profile(scratch({ 'in.jsonl': PEOPLE }), 'in.jsonl', '--key', 'email')).toEqual({
    received: 10,
    rejected: 4,
    distinct: { exact: 3, estimate: 3 },
    matching: {
      exact: { kept: 7, duplicate: 2, conflict: 0, rejected: 1, repeatedKeys: 2, conflictingKeys: 0 },
      key: { kept: 3, duplicate: 2, conflict: 1, rejected: 4, repeatedKeys: 2, conflictingKeys: 1 },
      normalized: { kept: 2, duplicate: 3, conflict: 1, rejected: 4, repeatedKeys: 2, conflictingKeys: 1 },
    },
    keyFields: [{ field: 'email', missing: 1, null: 1, blank: 1 }],
    mostRepeated: [
      { key: 'email="a@example.com"', records: 3, conflicts: 1 },
      { key: 'email="b@example.com"', records: 2, conflicts: 0 },
    ],
  });
});

test('the text gives the same counts, and the cause of the first rejection', () => {
  const { stdout, stderr } = firstseen(scratch(), ['profile', '-', '--key', 'email'], { input: PEOPLE });
  expect(stdout).toMatch(/^email \(normalised\) +2 +3 +1 +4$/m);
  expect(stdout).toContain('Keys whose copies conflict: 1.');
  expect(stderr).toContain('line 7: the key field "email" is null');
});

test.each([[[]], [['--null-keys', 'allow', '--time', 't']], [['--ignore', 'v', '--time', 't', '--per', '1h']]])(
  'each way of matching counts what run does, with %j',
  async (flags) => {
    const record = fc.record(
      {
        a: fc.constantFrom(1, '1', 'x', 'X ', '', null),
        b: fc.constantFrom('p', 'P', true),
        t: fc.constantFrom('2026-01-01T00:00:00Z', '2026-01-01 01:00+01', '2026-01-01T05:00:00Z', 'never'),
        v: fc.nat(2),
      },
      { requiredKeys: ['b', 'v'] },
    );
    const dir = scratch({ 'in.jsonl': `${jsonLines(fc.sample(record, { seed: 1, numRuns: 400 }))}[]\n` });
    const { matching, received } = await profile(dir, 'in.jsonl', '--key', 'a,b', ...flags);
    const ways = { exact: [], key: ['--key', 'a,b'], normalized: ['--key', 'a,b', '--normalize'] };
    for (const [name, way] of Object.entries(ways)) {
      await firstseenHere(dir, ['run', 'in.jsonl', '--report', 'run.json', ...way, ...flags]);
      const { kept, duplicate, conflict, rejected, ...rest } = JSON.parse(readFileSync(join(dir, 'run.json'), 'utf8'));
      expect(matching[name], name).toMatchObject({ kept, duplicate, conflict, rejected });
      expect(received).toBe(rest.received);
    }
  },
);

test('the distinct count follows the rules file, --normalize included', async () => {
  const rules = 'streams: { people: { key: [email], normalize: true } }';
  expect((await profile(scratch({ 'in.jsonl': PEOPLE, 'firstseen.yaml': rules }), 'in.jsonl')).distinct.exact).toBe(2);
});

test('--approximate gives the same estimate, and no exact count', async () => {
  const dir = scratch();
  await firstseenHere(dir, ['generate', 'payments', '--count', '25000', '--out', 'in.jsonl']);
  const args = ['in.jsonl', '--key', 'transaction_id', '--rsd', '0.01'];
  const { distinct } = await profile(dir, ...args);
  expect(distinct.exact).toBe(20_000);
  expect(Math.abs(distinct.estimate / 20_000 - 1)).toBeLessThan(0.03);
  expect((await profile(dir, ...args, '--approximate')).distinct).toEqual({ estimate: distinct.estimate });
});

test.each(['reject', 'allow'])('--approximate counts the gaps in key fields under --null-keys %s', async (nullKeys) => {
  const dir = scratch({ 'in.jsonl': PEOPLE });
  expect(await profile(dir, 'in.jsonl', '--key', 'email', '--null-keys', nullKeys, '--approximate')).toEqual({
    received: 10,
    rejected: nullKeys === 'allow' ? 1 : 4,
    distinct: { estimate: nullKeys === 'allow' ? 5 : 3 },
    keyFields: [{ field: 'email', missing: 1, null: 1, blank: 1 }],
  });
});

test('without --key it suggests ids before times, and never amounts or sparse fields', async () => {
  const rows = Array.from({ length: 120 }, (_, n) => ({
    amount: n + 0.5,
    at: new Date(n * 1000).toISOString(),
    coupon_id: n % 2 ? `c${n}` : null,
    order: { orderId: n >> 2 },
    line: `L${n % 4}`,
  }));
  const { candidates } = await profile(scratch({ 'in.jsonl': jsonLines([...rows, ...rows]) }), 'in.jsonl');
  expect(candidates.sample).toBe(120);
  expect(candidates.keys).toEqual([
    { key: ['order.orderId'], distinct: 30 },
    { key: ['order.orderId', 'line'], distinct: 120 },
  ]);
  expect(candidates.fields).toContainEqual({ field: 'coupon_id', distinct: 60, empty: 60 });
});

test('the most repeated keys are the true ones, in any order of arrival', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(25), { maxLength: 300, size: 'max' }), (ids) => {
      const tally = new Tally();
      for (const id of ids) tally.add(String(id).padEnd(32, 'f'), undefined, () => String(id));
      const countOf = (id) => ids.filter((each) => each === id).length;
      const counts = [...new Set(ids)].map(countOf).filter((count) => count > 1);
      const found = tally.mostRepeated();
      expect(found.map(({ records }) => records)).toEqual(counts.sort((a, b) => b - a).slice(0, 10));
      for (const { key, records } of found) expect(records).toBe(countOf(Number(key)));
    }),
    { seed: 1 },
  );
});

test("users' text cannot control the terminal", async () => {
  const input = jsonLines([1, 1, 2].map((id) => ({ '\x1b[2J': `\x9b31m${id}` })));
  const { stdout } = await firstseenHere(scratch({ 'in.jsonl': input }), ['profile', 'in.jsonl']);
  expect(stdout).toContain('\\u001b[2J');
  expect(stdout.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
});

test('an empty input has no records', async () => {
  expect((await profile(scratch({ 'in.jsonl': '' }), 'in.jsonl')).distinct).toEqual({ exact: 0, estimate: 0 });
});

test.each([
  ['--key idnet', '"ident"'],
  ['--key @attributes.id', 'no attributes'],
  ['--per 1h', 'give --time'],
  ['--rsd 0', 'a share from 0.001 to 0.5'],
])('%s is refused', async (flags, message) => {
  const result = await firstseenHere(scratch({ 'in.csv': 'ident,v\n1,a\n' }), [
    'profile',
    'in.csv',
    ...flags.split(' '),
  ]);
  expect(result).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining(message) });
});

test('--normalize before the only file does not take it for a field', async () => {
  const { distinct } = await profile(scratch({ 'in.jsonl': PEOPLE }), '--key', 'email', '--normalize', 'in.jsonl');
  expect(distinct.exact).toBe(2);
});

test('the manual shows what it prints', () => expectTranscript(scratch(), join(ROOT, 'docs/choosing-a-key.md')));
