// Where the embedded engine finds or changes a key's best row by SQL of its own.
import { expect, onTestFinished, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { EmbeddedBackend } from '../../shared/embedded/backend.js';
import { lookUpAll } from '../../shared/embedded/bulk-lookup.js';
import { Reranks } from '../../shared/embedded/reranks.js';
import { EmbeddedTable } from '../../shared/embedded/table.js';
import { scratch } from '../support/cli.js';
import { keys } from '../support/keys.js';

const [KEY, OTHER_KEY] = keys(1, 2);

/** Each row is a key and a rank, which also names its delivery. */
async function tableWith(keep, rows) {
  const backend = await EmbeddedBackend.create(scratch());
  onTestFinished(() => backend.close());
  const stream = parseStream('e', { key: ['id'], keep });
  const { table } = await backend.open(stream);
  const rowOf = ([key, rank], index) => ({
    ...{ _key: key, _rank: rank, _delivery: rank, _fingerprint: 'f' },
    ...{ _event_time: 0n, _claimed_at: BigInt(index), _row_id: `${index}` },
  });
  await table.append(rows.map(rowOf), Infinity);
  return { database: backend.database, stream };
}

test('a new rank goes to the row of that delivery, and to no other', async () => {
  const { database, stream } = await tableWith('latest', [
    [KEY, 'a'],
    [KEY, 'b'],
    [OTHER_KEY, 'b'],
  ]);
  const reranks = new Reranks(database.main, stream);
  await reranks.stage([{ key: KEY, row: { delivery: 'b', rank: 'c' } }]);
  await reranks.apply();
  const rows = await database.main.query({ sql: 'SELECT _rank FROM e ORDER BY _row_id' });
  expect(rows.map(({ _rank }) => _rank)).toEqual(['a', 'c', 'b']);
});

test.each([
  ['first', 'b'],
  ['earliest', 'a'],
  ['latest', 'd'],
])("under %s, the bulk lookup finds each key's best row", async (keep, best) => {
  const { database, stream } = await tableWith(keep, [[OTHER_KEY, 'z'], ...[...'badc'].map((rank) => [KEY, rank])]);
  const found = [];
  await lookUpAll(database, stream, { size: 1, keyAt: () => KEY }, async (rows) => void found.push(...rows));
  expect(found).toMatchObject([{ key: KEY, row: { rank: best } }]);
});

test.each([7, undefined])(
  'a reopened table finds every key, with a page size of %s for its filter',
  async (pageRows) => {
    const stored = [...keys(2, 50)];
    const { database, stream } = await tableWith(
      'first',
      stored.map((key) => [key, '']),
    );
    const found = await new EmbeddedTable(database.main, stream, pageRows).lookUp([...stored, KEY], undefined);
    expect([...found.keys()].sort()).toEqual(stored.toSorted());
  },
);
