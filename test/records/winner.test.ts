import { expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { readerFor } from '../../shared/records/reader.js';
import { challenge, pickWinner } from '../../shared/records/winner.js';

/** The records as copies of one key, published in this order. */
function copiesOf(stream, records) {
  return records.map((record, index) => {
    const arrival = { attributes: {}, publishedAt: BigInt(index), delivery: `${index}/m/0` };
    return readerFor(stream)({ ...arrival, payload: JSON.stringify({ id: 1, ...record }) });
  });
}

const streamOf = (options) => parseStream('e', { key: ['id'], keep: 'latest', ...options });
const format1 = (options) => ({ ...streamOf(options), format1: { columns: [] } });

function ordersOf(items) {
  if (items.length < 2) return [items];
  return items.flatMap((item, at) => ordersOf(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}

/** Stores each batch's winner as a claim would, and gives the ranks of the rows that were appended. */
function settle(stream, batches) {
  let stored;
  const rowRanks = [];
  for (const batch of batches) {
    const { standing, append } = pickWinner(stream, batch, stored);
    stored = standing;
    if (append) rowRanks.push(standing.rank);
  }
  return { stored, rowRanks };
}

test.each([
  [{ keep: 'first' }, { v: 1 }, { v: 2 }, 'loses'],
  [{ keep: 'earliest', orderBy: 'n' }, { n: 1 }, { n: 1, v: 2 }, 'loses'],
  [{ orderBy: 'n' }, { n: 2 }, { n: 1 }, 'loses'],
  [{ orderBy: 'n' }, { n: 1 }, { n: 1, v: 2 }, 'replaces'],
  [{ orderBy: 'n', ignore: ['trace'] }, { n: 1 }, { n: 1, trace: 2 }, 'reranks'],
  [{ orderBy: 'n', ignore: ['n'] }, { n: 1 }, { n: 2 }, 'replaces'],
  [{}, { v: 1 }, { v: 1 }, 'reranks'],
  [{ orderBy: 'n', time: 't' }, { n: 1, t: 5 }, { n: 1, t: 5 }, 'reranks'],
  [{ orderBy: 'n', time: 't' }, { n: 1, t: 5 }, { n: 1, t: 6 }, 'replaces'],
])('under %j, after %j, %j %s', (options, first, second, result) => {
  const stream = streamOf(options);
  const [winner, copy] = copiesOf(stream, [first, second]);
  expect(challenge(stream, copy, winner)).toBe(result);
});

test.each([
  ['latest', 3],
  ['earliest', 0],
])('under %s, the winner and its event time are the same in any order and any batches', (keep, winner) => {
  const stream = streamOf({ keep, orderBy: 'n', time: 't' });
  const copies = copiesOf(
    stream,
    [...'xyxx'].map((v, t) => ({ n: 1, v, t })),
  );
  for (const order of ordersOf(copies)) {
    for (const batches of [[order], [order.slice(0, 2), order.slice(2)], order.map((copy) => [copy])]) {
      expect(settle(stream, batches).stored).toMatchObject({
        delivery: copies[winner].delivery,
        rank: copies[winner].rank,
      });
    }
  }
});

test('a batch of one version appends the copy that would have had the row by itself', () => {
  const stream = streamOf({ orderBy: 'n', ignore: ['trace'] });
  const [first, retry] = copiesOf(
    stream,
    [1, 2].map((trace) => ({ n: 1, trace })),
  );
  const { append, standing } = pickWinner(stream, [first, retry]);
  expect(append).toBe(first);
  expect(standing).toMatchObject({ delivery: first.delivery, rank: retry.rank });
});

test.each([
  ['log positions', ['0/FFFF28', '0/1000060', '0/1000070', '1/0']],
  ['arrays', [[7, 98], [7, 998], [7, 1040], [10]]],
  ['dates', ['2026-01-31', '28/02/2026', '15/03/2026', '2026-04-01']],
])('format 1 ranks %s by value, and its rows still sort by their ranks as text', (_, values) => {
  for (const keep of ['latest', 'earliest']) {
    const stream = format1({ keep, orderBy: 'n' });
    const copies = copiesOf(
      stream,
      values.map((n) => ({ n })),
    );
    for (const order of ordersOf(copies)) {
      const { stored, rowRanks } = settle(
        stream,
        [...order, ...order].map((copy) => [copy]),
      );
      expect(stored.delivery).toBe(copies.at(keep === 'latest' ? -1 : 0).delivery);
      expect(new Set(rowRanks).size).toBe(rowRanks.length);
      expect(keep === 'latest' ? rowRanks : rowRanks.toReversed()).toEqual(rowRanks.toSorted());
    }
  }
});

test('format 1 gives the rank that its own release would, unless that would put a winner behind', () => {
  const stream = format1({ orderBy: 'n' });
  const copies = copiesOf(stream, [{ n: '0/28' }, { n: '0/29' }]);
  expect(
    settle(
      stream,
      copies.map((copy) => [copy]),
    ).rowRanks,
  ).toEqual(['5302f3238 0/m/0', '5302f3239 1/m/0']);
});
