// The exact keys, fingerprints and ranks that are stored. A change to one makes a known record look new.
import { hash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { readerFor } from '../../shared/records/reader.js';

const hashOf = (encoded) => hash('sha256', encoded, 'hex').slice(0, 32);

/** One reader for many records, as a process has. */
function readerOf(options, format = 2) {
  const stream = parseStream('e', options);
  const read = readerFor(format === 1 ? { ...stream, format1: { columns: [] } } : stream);
  return (record) => read({ payload: JSON.stringify(record), attributes: {}, publishedAt: 0n, delivery: 'd' });
}

describe('keys', () => {
  const NANOS = '1970-01-01T00:00:01.000002003Z';

  test.each([
    ['normalized text keeps one space', { key: ['a'], normalize: true }, { a: ' X \t Y' }, '3:x y'],
    ['an ignored element is left out', { ignore: ['a.1'] }, { a: ['x', 'y', 'z'] }, '{1:a[1:x1:z]}'],
    ['a time keeps its nanoseconds', { key: ['t'], time: 't' }, { t: NANOS }, '@1000002.003;'],
    ['a time may come from the second field', { time: 'a ?? b' }, { a: null, b: 1 }, '{1:a~1:b@1000000;}'],
    [
      'normalize reaches beside an ignored field',
      { normalize: true, ignore: ['a.b'] },
      { a: { b: 1, c: 'X' } },
      '{1:a{1:c1:x}}',
    ],
    ['two fields of one object are ignored', { ignore: ['a.b', 'a.c'] }, { a: { b: 1, c: 2, d: 3 } }, '{1:a{1:d1:3}}'],
    ['a field is ignored whole, though a part is too', { ignore: ['a', 'a.b'] }, { a: { b: 1, c: 2 } }, '{}'],
    ['a flat name with dots is ignored', { ignore: ['a.b'] }, { 'a.b': 1, c: 2 }, '{1:c1:2}'],
    ['both sides of an ignored ?? are left out', { ignore: ['a ?? b'] }, { a: 1, b: 2, c: 3 }, '{1:c1:3}'],
    [
      'an ignored attribute is no field',
      { ignore: ['@attributes.a'] },
      { '@attributes.a': 1 },
      '{13:@attributes.a1:1}',
    ],
    ['JSON text stays text if no rule looks inside', {}, { a: '{"b":1}' }, '{1:a7:{"b":1}}'],
    ['a field with no name is like any other', { normalize: ['a'] }, { '': 'X', a: 'Y' }, '{0:1:X1:a1:y}'],
  ])('%s', (_, options, record, encoded) => expect(readerOf(options)(record).key).toBe(hashOf(encoded)));

  test.each([
    ['cuts a time to the microsecond', { key: ['t'], time: 't' }, { t: NANOS }, '@1000002;'],
    ['does not look inside JSON text', { ignore: ['a.b'] }, { a: '{"b":1}' }, '{1:a7:{"b":1}}'],
    ['ignores a flat name with dots', { ignore: ['a.b'] }, { 'a.b': 1, a: { b: 2, c: 3 } }, '{1:a{1:c1:3}}'],
    ['normalizes at any depth', { normalize: true }, { a: { b: 'X' } }, '{1:a{1:b1:x}}'],
  ])('format 1 %s', (_, options, record, encoded) => expect(readerOf(options, 1)(record).key).toBe(hashOf(encoded)));
});

describe('fingerprints', () => {
  test.each([
    ['other names', {}, { id: 1, a: 2 }, { id: 1, b: 2 }, '{1:b1:22:id1:1}'],
    ['one more name', {}, { id: 1 }, { id: 1, n: 2 }, '{2:id1:11:n1:2}'],
    [
      'its time in the other field',
      { time: 'a ?? b' },
      { id: 1, a: 5, b: 6 },
      { id: 1, a: null, b: 6 },
      '{1:a~2:id1:1}',
    ],
  ])('a record with %s owes nothing to the one before it', (_, options, before, record, encoded) => {
    const read = readerOf({ key: ['id'], ...options });
    expect(read(before).fingerprint).not.toBe(hashOf(encoded));
    expect(read(record).fingerprint).toBe(hashOf(encoded));
  });

  test('format 1 takes names and text as they are written', () => {
    const event = readerOf({ key: ['Id'], normalize: true }, 1)({ Id: 'X' });
    expect(event.fingerprint).toBe(hashOf('{2:Id1:X}'));
  });

  test('a delete is marked', () => {
    const event = readerOf({ key: ['op'], keep: 'latest', normalize: true, deleteWhen: { op: 'D' } })({ op: ' d' });
    expect(event.fingerprint).toBe(hashOf('{2:op1:d}deleted'));
  });
});

describe('ranks', () => {
  const BY_N = { key: ['id'], keep: 'latest', orderBy: 'n' };
  const rankOf = (n, options = {}, format = 2) => readerOf({ ...BY_N, ...options }, format)({ id: 1, n }).rank;
  const asText = (text) => `5${Buffer.from(text).toString('hex')} d`;

  test.each([
    [[null, 0, 15], '60,2,350000215, d'],
    [' -15 ', '149999784~ d'],
    ['1e-400002', '30999991 d'],
    ['1e-500001', '30000001 d'],
    ['1e499998', '39999991 d'],
    ['2026-03-04', '42026-03-04T00:00:00.000000Z d'],
    ['10/1', '350001168719476737 d'],
  ])('%j is ranked %s', (n, rank) => expect(rankOf(n)).toBe(rank));

  test.each([
    '1e-500002',
    '1e499999',
    'xNaN',
    'NaNa',
    'x10/1',
    '10/1x',
    'v1.2.2026',
    '1.2.2026.7',
    '1-2-345',
    'v2026-03-04',
    'v24.04.01',
  ])('%j is ranked as text', (text) => expect(rankOf(text)).toBe(asText(text)));

  test.each([
    '3/4/26',
    ' 3/4/2026',
    '31.2.2026',
    '1.13.2026 x',
    '31. 02. 2026',
    '2026-2-30',
    '2026-13-1',
    '2026-02-30 10:00:00+01:00',
    'Mon, 30 Feb 2026',
  ])('%j would be misplaced as text, and is rejected', (n) => {
    expect(readerOf(BY_N)({ id: 1, n }).cause).toContain('a date that cannot be read');
  });

  test.each([
    ['yyyyMMdd', '20260304', '350000820260304 d'],
    ['ddMMyyyy', '15', '350000215 d'],
    ['ddMMyyyy', '04032026', '42026-03-04T00:00:00.000000Z d'],
    ['yy.MM.dd', '26.03.04', '42026-03-04T00:00:00.000000Z d'],
  ])('under timeFormat %s, %j is ranked %s', (timeFormat, n, rank) => expect(rankOf(n, { timeFormat })).toBe(rank));

  test('a number in the time field is ranked as the time that it stands for', () => {
    expect(rankOf(1, { time: 'n' })).toBe('41970-01-01T00:00:01.000000Z d');
  });

  test('with no orderBy, a rank is only the delivery', () => {
    expect(rankOf(1, { orderBy: undefined })).toBe(' d');
  });

  test('a list with a value that has no order is rejected', () => {
    const { cause } = readerOf({ ...BY_N, orderBy: ['id', 'n'] })({ id: 1, n: { a: 1 } });
    expect(cause).toContain('the orderBy field "n" is an object');
  });

  test.each([
    [15, {}, '350000215 d'],
    ['2026-03-04T00:00:00.000001999Z', {}, '42026-03-04T00:00:00.000001Z d'],
    ['2026-03-04T00:00:00.000001999Z', { time: 'n' }, '42026-03-04T00:00:00.000001Z d'],
    [[1], {}, asText('[1]')],
  ])('format 1 ranks %j under %j as %s', (n, options, rank) => expect(rankOf(n, options, 1)).toBe(rank));
});
