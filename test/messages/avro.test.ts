import { expect, test } from 'vitest';
import { causeFor, decoderFor, hex, JSON_ENCODING, payloadsOf, withSchema } from './support.js';

const recordOf = (...fields) => withSchema('avro', { type: 'record', name: 'R', fields });
const oneField = (type) => recordOf({ name: 'v', type });
const logical = (type, logicalType, more) => ({ type, logicalType, ...more });
const fixed = (size, logicalType) => logical('fixed', logicalType, { name: 'F', size });
const arrayOf = (items) => ({ type: 'array', items });

test.each([
  ['a long past 2^53', 'long', '82 80 80 80 80 80 80 20', '9007199254740993'],
  ['a float as it was meant', 'float', 'cd cc cc 3d', '0.1'],
  ['NaN as text', 'double', '00 00 00 00 00 00 f8 7f', '"NaN"'],
  ['a negative decimal', logical('bytes', 'decimal', { precision: 4, scale: 2 }), '04 f8 31', '-19.99'],
  ['a time before 1970', logical('long', 'timestamp-nanos'), '01', '"1969-12-31T23:59:59.999999999Z"'],
  ['a time of day', logical('long', 'time-micros'), '02', '"00:00:00.000001"'],
  ['a date out of range, as no time', logical('int', 'date'), 'fe ff ff ff 0f', '"2147483647 (date)"'],
  ['a UUID', fixed(16, 'uuid'), '00112233445566778899aabbccddeeff', '"00112233-4455-6677-8899-aabbccddeeff"'],
  ['a duration', fixed(12, 'duration'), '01000000 02000000 03000000', '{"months":1,"days":2,"milliseconds":3}'],
  ['an unknown logical type as its plain value', logical('int', 'colour'), '06', '3'],
  ['an array in blocks, one with its size', arrayOf('int'), '02 02 03 04 04 06 00', '[1,2,3]'],
  ['a map in order of its keys', { type: 'map', values: 'int' }, '04 02 62 02 02 61 04 00', '{"a":2,"b":1}'],
])('reads %s', async (_, type, bytes, json) => {
  expect(await payloadsOf(oneField(type), hex(bytes))).toEqual([`{"v":${json}}`]);
});

test('a logical type does not spread to the plain fields of its type', async () => {
  const options = recordOf(
    { name: 'a', type: 'int' },
    { name: 'b', type: logical('int', 'date') },
    { name: 'c', type: 'int' },
  );
  expect(await payloadsOf(options, hex('02 02 02'))).toEqual(['{"a":1,"b":"1970-01-02","c":1}']);
});

test('a record may begin with the first bytes of gzip', async () => {
  const options = recordOf({ name: 'a', type: 'int' }, { name: 'b', type: 'int' });
  expect(await payloadsOf(options, hex('1f 8b 08'))).toEqual(['{"a":-16,"b":-518}']);
});

test.each([
  ['int', '02 00', 'it has bytes left over'],
  ['int', '80 80 80 80 10', '"v" is outside the range of 32 bits'],
  ['long', 'ff ff ff ff ff ff ff ff ff 02', 'more than 64 bits'],
  ['boolean', '02', 'is not a boolean'],
  ['string', '02 ff', 'is not UTF-8'],
  ['string', '01', 'has a negative length'],
  ['bytes', 'fe ff ff ff ff ff ff ff 7f', 'is cut short'],
  [['null', 'int'], '04', 'is not a branch'],
  [{ type: 'enum', name: 'E', symbols: ['A'] }, '01', 'is not a symbol'],
  [arrayOf('int'), '01 04 02 00', 'a block of the wrong size'],
  [arrayOf('int'), 'fe ff ff ff ff ff ff ff 7f', 'is cut short'],
  [arrayOf('null'), 'fe ff ff ff ff ff ff ff 7f', 'more than 2,000,000 values'],
  [['null', 'R'], '02'.repeat(5000), 'nested more than 100 deep'],
])('%j refuses %s', async (type, bytes, cause) => expect(await causeFor(oneField(type), hex(bytes))).toContain(cause));

test('a few bytes that stand for a great deal of JSON are ledgered', async () => {
  const item = { type: 'record', name: 'Item', fields: [{ name: 'n'.repeat(10_000), type: 'null' }] };
  expect(await causeFor(oneField(arrayOf(item)), hex('80 80 04 00'))).toBe('the message decodes to more than 32 MiB');
});

test('in JSON, millions of values are ledgered before they are parsed', async () => {
  const unclosed = `{"v":[${'0,'.repeat(2_000_000)}`;
  expect(await causeFor(oneField(arrayOf('int')), unclosed, { attributes: JSON_ENCODING })).toContain(
    '2,000,000 values',
  );
});

test('in JSON, a field that is left out has its default', async () => {
  const text = `{"type":"record","name":"R","fields":[
    {"name":"a","type":"long","default":9007199254740993},
    {"name":"b","type":["string","null"],"default":null},
    {"name":"c","type":["int","null"],"default":4}]}`;
  const payloads = await payloadsOf(withSchema('avro', text), '{}', { attributes: JSON_ENCODING });
  expect(payloads).toEqual(['{"a":9007199254740993,"b":null,"c":4}']);
});

test.each([
  ['int', '{}', '"v" is missing'],
  ['int', '{"v":1,"w":2}', '"w" is not a field'],
  ['int', '{"v":1.5}', 'is not a whole number'],
  ['int', '{"v":"1"}', 'is not a number'],
  ['long', '{"v":9223372036854775808}', 'outside the range of 64 bits'],
  ['string', '{"v":1}', 'is not a string'],
  ['bytes', '{"v":"語"}', 'is not a string of bytes'],
  [['null', 'int'], '{"v":1}', 'does not name a branch'],
  [['string', 'int'], '{"v":null}', 'does not name a branch'],
  ['int', '{"v":', 'not valid JSON'],
])('in JSON, %j refuses %s', async (type, data, cause) => {
  expect(await causeFor(oneField(type), data, { attributes: JSON_ENCODING })).toContain(cause);
});

test('records are taken from the decoded record', async () => {
  const item = { type: 'record', name: 'Item', fields: [{ name: 'n', type: 'int' }] };
  const options = { ...oneField(['null', arrayOf(item)]), records: 'v' };
  expect(await payloadsOf(options, hex('02 04 02 04 00'))).toEqual(['{"n":1}', '{"n":2}']);
  expect(await causeFor(options, hex('00'))).toContain('no array of records');
});

test.each(['{"type":', '{"type":"record","name":"R","fields":[{"name":"v","type":"Other"}]}'])(
  'the schema %s is refused',
  (text) =>
    expect(decoderFor(withSchema('avro', text))).rejects.toThrow('the schema of events, "schema", is not valid avro'),
);
