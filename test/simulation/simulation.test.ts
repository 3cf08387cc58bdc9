import { expect, test } from 'vitest';
import { simulate } from './simulation.mjs';

const seeds = (count) => Array.from({ length: count }, (_, index) => index + 1);

test('the promises hold on the first 400 seeds, in which every kind of fault occurs', async () => {
  const events = new Set();
  for (const seed of seeds(400)) for (const event of Object.keys((await simulate(seed)).counts)) events.add(event);
  const deaths = [
    'claims.write',
    'forwarded',
    'table.append',
    'receipt.write',
    'receipts.read',
    'table.lookUp',
    'ledger.append',
    'reconcile',
  ];
  const expected = [
    ...deaths.flatMap((step) => [`${step}: die-before`, `${step}: die-after`, `${step}: lose-reply`]),
    ...[
      'claims.write: partial',
      'claims.write: retry',
      'table.append: fail',
      'table.append: land-late',
      'table.append: refuse',
    ],
    ...['expired by TTL', 'dead-lettered', 'deadLetters', 'extra rows moved'],
    ...['forwarded: refuse', 'rules changed', 'key deleted', 'lookup budget spent'],
  ];
  expect([...events]).toEqual(expect.arrayContaining(expected));
});

test('a seed always plays out the same', async () => {
  const traces = [[], []];
  for (const lines of traces) await simulate(5, { trace: (line) => lines.push(line) });
  expect(traces[0].length).toBeGreaterThan(20);
  expect(traces[0]).toEqual(traces[1]);
});

test.each([
  ['skip-lookup', /^doubled/],
  ['trust-claims', /^lost/],
])('the sabotage %s is caught, with a command that replays it', async (sabotage, finding) => {
  const run = async () => {
    for (const seed of seeds(50)) await simulate(seed, { sabotage });
  };
  const error = await run().catch((thrown) => thrown);
  expect(error?.message).toMatch(finding);
  expect(error.message).toMatch(new RegExp(`npm run simulate -- --seed \\d+ --sabotage ${sabotage}$`));
});
