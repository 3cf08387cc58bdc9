import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { openPipeline } from '../../shared/dedupe/pipeline.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import { EmbeddedBackend } from '../../shared/embedded/backend.js';
import { scratch } from '../support/cli.js';

/** `records` are in order of publishing. Under `first`, they are in order of arrival. */
function reference(records, keep) {
  const winners = new Map();
  for (const record of records) {
    const best = winners.get(record.id);
    const isBetter = !best || (keep === 'earliest' && record.n < best.n) || (keep === 'latest' && record.n >= best.n);
    if (isBetter) winners.set(record.id, record);
  }
  return [...winners.values()].map((record) => JSON.stringify(record)).sort();
}

const record = fc.record({
  id: fc.constantFrom('a', 'b', 'c'),
  n: fc.constantFrom(-1, 9, 10),
  v: fc.constantFrom('x', 'y'),
});

/** Messages, and rounds of concurrent deliveries in which each message comes at least once. */
const traffic = fc
  .array(fc.array(record, { minLength: 1, maxLength: 3 }), { minLength: 1, maxLength: 8 })
  .chain((messages) =>
    fc.array(fc.nat(messages.length - 1), { maxLength: 4 }).chain((again) => {
      const all = [...messages.keys(), ...again];
      const breaks = fc.array(fc.boolean(), { minLength: all.length, maxLength: all.length });
      return fc.tuple(fc.constant(messages), fc.shuffledSubarray(all, { minLength: all.length }), breaks);
    }),
  );

test.each(['first', 'earliest', 'latest'])(
  'under %s, any order, batching and redelivery gives the same current rows',
  async (keep) => {
    const backend = await EmbeddedBackend.create(scratch());
    const stream = parseStream('e', { key: ['id'], keep, orderBy: keep === 'first' ? undefined : 'n' });
    const pipeline = await openPipeline(stream, backend, { runtime: { ...realRuntime, log: () => undefined } });
    const { main } = backend.database;
    const holds = async ([messages, order, breaks]) => {
      await main.execute({ sql: 'DELETE FROM e' });
      const round = [];
      for (const [step, index] of order.entries()) {
        const data = Buffer.from(JSON.stringify(messages[index]));
        round.push(pipeline.accept({ id: `${index}`, publishedAt: BigInt(index), data, attributes: {} }));
        if (breaks[step]) await Promise.all(round);
      }
      await Promise.all(round);
      const current = await main.query({ sql: 'SELECT _payload FROM e_current ORDER BY 1' });
      const records = keep === 'first' ? order.flatMap((index) => messages[index]) : messages.flat();
      expect(current.map(({ _payload }) => _payload)).toEqual(reference(records, keep));
    };
    await fc.assert(fc.asyncProperty(traffic, holds), { seed: 1, numRuns: 40 }).finally(() => backend.close());
  },
);
