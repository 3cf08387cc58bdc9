// Which version wins where ranks alone do not say: under format 1, and with values that a file settled.
import { describe, expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { format1Options } from '../../shared/records/format-1.js';
import { isLate, readerFor } from '../../shared/records/reader.js';
import { settledAttributes } from '../../shared/records/settled-values.js';
import { challenge, isReranked, pickWinner } from '../../shared/records/winner.js';
import { read } from '../support/records.js';

const BY_N = { key: ['id'], keep: 'latest', orderBy: 'n' };

test.each([
  ['', false],
  ['2 own', false],
  ['2 other', true],
  ['2 not-own', true],
])('whether the rank %j was lent by another delivery: %s', (rank, expected) => {
  expect(isReranked({ rank, delivery: 'own' })).toBe(expected);
});

test('under keep: first, no rank beats a stored row', () => {
  expect(challenge(parseStream('e', {}), { rank: '3 b' }, { rank: '2 a' })).toBe('loses');
});

describe('format 1', () => {
  /** The rank that is stored after the two values arrive in turn, and which of them has won. */
  function settle(keep, first, second) {
    const stream = { ...parseStream('e', { ...BY_N, keep }), format1: { columns: [] } };
    const copyOf = (n, delivery) =>
      readerFor(stream)({ payload: JSON.stringify({ id: 1, n }), attributes: {}, publishedAt: 0n, delivery });
    return pickWinner(stream, [copyOf(second, 'second')], copyOf(first, 'first')).standing;
  }
  const hex = (text) => Buffer.from(text).toString('hex');

  test.each([
    ['latest', '0/F', '0/10', `5${hex('0/F')}+350000216 second`],
    ['earliest', '0/10', '0/F', '0+350000215 second'],
    ['earliest', '0/2', '0/1', `5${hex('0/1')} second`],
    // A date that cannot be read leaves both values to compare as text.
    ['latest', '03/04/2026', '15/01/2026', `5${hex('15/01/2026')} second`],
    ['latest', '15/01/2026', '03/04/2026', `5${hex('15/01/2026')} first`],
    ['earliest', '15/01/2026', '03/04/2026', `5${hex('03/04/2026')} second`],
    ['earliest', '03/04/2026', '15/01/2026', `5${hex('03/04/2026')} first`],
  ])('under %s, after %s, %s leaves the rank %s', (keep, first, second, rank) => {
    expect(settle(keep, first, second).rank).toBe(rank);
  });

  test('compares a time in any spelling to the microsecond, and then by delivery', () => {
    const { delivery } = settle('latest', { seconds: 1_767_225_600, nanos: 900 }, '2026-01-01T00:00:00Z');
    expect(delivery).toBe('second');
  });

  test.each([
    ['dd/MM/yyyy', 'dd/MM/yyyy'],
    ['millis', undefined],
  ])('remembers timeFormat %s for its own release as %s', (timeFormat, remembered) => {
    expect(format1Options({ timeFormat }).timeFormat).toBe(remembered);
  });
});

describe('a value that a file settled', () => {
  const readWith = (options, record, values) => read(options, record, { attributes: settledAttributes(values) });
  const RECORD = { id: 1, t: '03/04/2026' };
  const DATE = { t: '2026-04-03' };

  test.each([{ key: ['id'] }, { key: ['id'], keep: 'latest', orderBy: 'id' }, { ignore: ['t'] }])(
    'dates a record under %j, even if only inferred',
    (rules) => {
      const { eventTime } = readWith({ ...rules, time: 't' }, RECORD, { inferred: DATE });
      expect(eventTime).toBe(BigInt(Date.parse(DATE.t)) * 1000n);
    },
  );

  test.each([{}, { key: ['id'], per: '1d' }, { key: ['id'], keep: 'latest' }])(
    'goes into a key or a rank under %j only if it was stated',
    (rules) => {
      const options = { ...rules, time: 't' };
      const { key, rank } = read(options, { ...RECORD, ...DATE });
      expect(readWith(options, RECORD, { stated: DATE })).toMatchObject({ key, rank });
      expect(readWith(options, RECORD, { inferred: DATE }).cause).toContain('not a time by itself');
    },
  );

  test('finds a column under a header in another case', () => {
    expect(readWith({ columns: { n: 'integer' } }, { N: '5' }, {}).cells).toEqual([5n]);
  });

  test.each([
    ['1.234', '1234', expect.stringContaining('"n" is another number by itself')],
    ['1.50', '1.5', undefined],
    ['1,5', '1.5', undefined],
    ['1.234', 'text', undefined],
  ])('and that reads the orderBy value %s as %s, gives the rejection %s', (n, inferred, cause) => {
    expect(readWith(BY_N, { id: 1, n }, { inferred: { n: inferred } }).cause).toEqual(cause);
  });
});

test('a record with no readable time has its key, unless the key rests on the time', () => {
  const rules = { key: ['id'], time: 't' };
  expect(read(rules, { id: 1 }).key).toBe(read(rules, { id: 1, t: 0 }).key);
  expect(read(rules, {}).key).toBeUndefined();
  expect(read({ ...rules, per: '1d' }, { id: 1 }).key).toBeUndefined();
});

test('maxFuture goes by the time field, though orderBy is a later time', () => {
  const event = read({ ...BY_N, time: 't', maxFuture: '1h' }, { id: 1, t: 0, n: '2026-01-01' });
  expect(event.cause).toBeUndefined();
});

test.each([
  ['1h', 3_600_000_000n, false],
  ['1h', 3_600_000_001n, true],
  ['forever', 3_600_000_001n, false],
])('under window: %s, whether a record that is published after %s µs is late: %s', (window, publishedAt, expected) => {
  expect(isLate(parseStream('e', { window }), { eventTime: 0n, arrival: { publishedAt } })).toBe(expected);
});
