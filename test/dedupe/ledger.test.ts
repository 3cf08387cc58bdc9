// A record that gets no row must still be kept somewhere before its message is acknowledged.
import { expect, test } from 'vitest';
import { DELIVERY_ATTRIBUTE } from '../../shared/records/delivery.js';
import { A, onDay, setUp } from './support.js';

const attributesOf = (count) => Object.fromEntries(Array.from({ length: count }, (_, index) => [`a${index}`, 'x']));

/** Sends a record that lacks its key, to a ledger that refuses the entries that pass a test. */
async function withLedgerRefusing(isRefused, attributes = {}) {
  const { start, cloud, clock } = setUp({ columns: { n: 'integer' } });
  const append = async ([entry]) => {
    if (isRefused(entry)) return [{ index: 0, cause: 'too large' }];
    cloud.appendEntries([entry]);
    return [];
  };
  const { push } = await start({}, { alter: ({ ledger }) => (ledger.append = append) });
  const { status } = await push(1, { n: 5 }, clock.nowMs, attributes);
  return { status, ledger: cloud.ledger, deadLetters: cloud.deadLetters.map(({ data }) => `${data}`), cloud };
}

test('an entry that is refused for a column is stored without its columns', async () => {
  expect(await withLedgerRefusing(({ n }) => n !== null)).toMatchObject({
    status: 'acknowledged',
    ledger: [{ n: null, _payload: '{"n":5}' }],
    deadLetters: [],
  });
});

test.each([
  [0, expect.objectContaining({ [DELIVERY_ATTRIBUTE]: expect.any(String) })],
  [100, attributesOf(100)],
])('a refused payload with %i attributes goes to the dead-letter topic', async (count, attributes) => {
  const result = await withLedgerRefusing(({ _payload }) => _payload !== null, attributesOf(count));
  expect(result).toMatchObject({
    status: 'acknowledged',
    ledger: [{ _payload: null, _detail: expect.stringMatching(/is missing; .* dead-letter topic.*: too large$/) }],
    deadLetters: ['{"n":5}'],
  });
  expect(result.cloud.deadLetters[0].attributes).toEqual(attributes);
});

test('a message is refused if the ledger takes no entry for it', async () => {
  expect((await withLedgerRefusing(() => true)).status).toBe('refused');
});

test.each([
  ['onward', 99, []],
  ['onward', 100, ['rejected']],
  [undefined, 100, []],
])('under forward: %s, a message with %i attributes is ledgered as %j', async (forward, count, expected) => {
  const { start, clock, reasons } = setUp({ forward });
  await (await start()).push(1, A, clock.nowMs, attributesOf(count));
  expect(reasons()).toEqual(expected);
});

test('a record that the table would always refuse is ledgered, and never claimed', async () => {
  const { start, cloud } = setUp();
  await (await start({}, { alter: ({ table }) => (table.refuses = () => 'too old') })).push(1, A);
  expect(cloud.ledger).toMatchObject([{ _reason: 'rejected', _detail: 'too old', _payload: JSON.stringify(A) }]);
  expect(cloud.claims.size).toBe(0);
});

test.each([
  ['check', []],
  ['drop', ['late']],
])('under late: %s, a record from before the window is ledgered as %j', async (late, expected) => {
  const { start, rows, reasons } = setUp({ time: 't', late });
  await (await start()).push(1, { ...A, t: onDay(-2) });
  expect([reasons(), rows().length]).toEqual([expected, 1 - expected.length]);
});

test('a request that is not durable in time is refused, and its copy is not appended afterwards', async () => {
  const { start, clock, cloud, rows } = setUp();
  const alter = ({ claims }) => {
    const { write } = claims;
    claims.write = async () => {
      claims.write = write;
      await new Promise((resolve) => clock.after(100_000, resolve));
      return new Map();
    };
  };
  expect(await (await start({}, { alter })).push(1, A)).toEqual({ status: 'refused', afterMs: 90_000 });
  expect([rows(), cloud.claims.size]).toEqual([[], 0]);
});
