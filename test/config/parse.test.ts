import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadRules } from '../../shared/config/load.js';
import { parseRules, parseStream } from '../../shared/config/parse.js';
import { optionsOf } from '../../shared/config/stream.js';
import { scratch } from '../support/cli.js';

test('an empty stream gets the defaults', () => {
  const [stream] = parseRules({ streams: { e: null } }).streams;
  expect(stream).toMatchObject({
    key: [],
    windowMs: 86_400_000,
    keep: 'first',
    late: 'check',
    nullKeys: 'reject',
    timezone: 'UTC',
  });
});

test.each([
  [{ kye: ['id'] }, 'streams.e has no option "kye"; its options are key,'],
  [{ key: [] }, 'streams.e.key must name a field'],
  [{ key: [1] }, 'streams.e.key.0 must be a field'],
  [{ key: ['@attribute.id'] }, '"@attributes.NAME"'],
  [{ window: 3600 }, 'streams.e.window must be a duration'],
  [{ window: '0s' }, 'streams.e.window must be a duration'],
  [{ per: 'forever' }, 'streams.e.per must be a duration'],
  [{ keep: 'last' }, 'streams.e.keep must be one of: first, earliest, latest'],
  [{ orderBy: 'n' }, 'streams.e.orderBy has no effect'],
  [{ keep: 'latest', orderBy: [] }, 'streams.e.orderBy must be a field, or a list'],
  [{ key: ['id'], deleteWhen: { op: 'd' } }, 'streams.e.deleteWhen needs keep: latest'],
  [{ keep: 'latest', deleteWhen: { op: 'd' } }, 'streams.e.deleteWhen needs a key'],
  [{ key: ['id'], keep: 'latest', deleteWhen: {} }, 'streams.e.deleteWhen must map a field'],
  [{ maxFuture: '1h' }, 'streams.e.maxFuture has no effect'],
  [{ columns: { n: { type: 'integer', timeFormat: 'days' } } }, 'streams.e.columns.n.timeFormat has no effect'],
  [{ timezone: 'Mars/Olympus' }, 'streams.e.timezone must be a time zone'],
  [{ key: ['a'], ignore: ['a'] }, 'streams.e.ignore has "a", which is part of the key'],
  [{ key: ['a'], normalize: ['b'] }, 'streams.e.normalize has "b"'],
  [{ columns: { a: 'money' } }, 'streams.e.columns.a.type must be one of: string,'],
  [{ columns: { _key: 'string' } }, 'streams.e.columns._key cannot name a column'],
  [{ columns: { 'a`b': 'string' } }, 'cannot name a column'],
  [{ columns: { 'a.b': 'string', A_b: 'string' } }, 'a second column named A_b'],
  [{ totals: { sum: ['a'] } }, 'streams.e.totals.sum has "a", which is not under columns'],
  [{ columns: { a: 'string' }, totals: { sum: ['a'] } }, 'cannot use a, a string column'],
  [{ thresholds: { late: 5 } }, 'streams.e.thresholds.late must be a share'],
  [{ forward: 'a b' }, 'streams.e.forward must be a topic id'],
])('%j is refused by name', (options, message) =>
  expect(() => parseRules({ streams: { e: options } })).toThrow(message),
);

test.each([
  [null, 'the file must be a mapping'],
  [{ streams: {} }, 'at least one stream'],
  [{ streams: { 'page-views': {} } }, 'also names a table'],
  [{ streams: { e: {}, E_dropped: {} } }, 'which the stream e uses'],
  [{ streams: { reconciliations: {} } }, 'which reconciliation uses'],
])('the file %j is refused', (file, message) => expect(() => parseRules(file)).toThrow(message));

test.each([
  [{ key: ['id', 'region'] }, { c: 'id' }, 'it lacks region'],
  [{ key: ['id'], per: '1h' }, { c: 'id' }, 'could match several rows'],
  [{}, { c: 'id' }, 'could match several rows'],
  [{ key: ['id'] }, { d: 'id' }, '"d", which is not under the columns of a'],
  [{ key: ['id'] }, { s: 'id' }, 'cannot compare s (string) with id (integer)'],
])('a join to %j on %j is refused', (to, match, message) => {
  const streams = { a: { columns: { c: 'integer', s: 'string' } }, b: { ...to, columns: { id: 'integer' } } };
  expect(() => parseRules({ streams, joins: { j: { from: 'a', to: 'b', match } } })).toThrow(message);
});

test('rules survive being remembered', () => {
  const stream = parseStream('e', {
    ...{ key: ['b', 'a'], normalize: true, time: 't', keep: 'latest', per: '1h30m', window: 'forever', forward: 'out' },
    ...{ columns: { 'order.id': 'string', sum: { from: 'Unit Price', type: 'numeric' } }, totals: { sum: 'sum' } },
  });
  expect(parseStream('e', JSON.parse(JSON.stringify(optionsOf(stream))))).toEqual(stream);
});

test('the file may have a byte-order mark or be UTF-16, and its errors name it', () => {
  const text = '\uFEFFstreams:\r\n  e: { key: [Größe] }\r\n';
  const dir = scratch({ a: text, b: Buffer.from(text, 'utf16le'), c: 'streams: { e: { key: [@attributes.id] } }' });
  for (const name of ['a', 'b']) expect(loadRules(join(dir, name)).streams[0].key).toEqual(['Größe']);
  expect(() => loadRules(join(dir, 'c'))).toThrow(/c: .*line 1.*Put quotes around/s);
  expect(() => loadRules(join(dir, 'd'))).toThrow('there is no rules file');
});
