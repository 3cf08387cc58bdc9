import fc from 'fast-check';
import protobuf from 'protobufjs';
import { expect, test } from 'vitest';
import { RowEncoder } from '../../../shared/google/bigquery/row-encoder.js';

const TYPES = ['string', 'integer', 'numeric', 'float', 'boolean', 'timestamp', 'date', 'json', 'bytes'];

// Past field 15 a tag takes two bytes.
const padding = Array.from({ length: 12 }, (_, index) => ({ name: `unused${index}`, type: 'string' }));
const encoder = new RowEncoder({ name: 't', fields: [...padding, ...TYPES.map((type) => ({ name: type, type }))] });

// Rows are read back by the descriptor that BigQuery would be sent.
const message = new protobuf.Type('Row');
for (const { name, number, type } of encoder.descriptor.field) {
  message.add(new protobuf.Field(name, number, type.replace('TYPE_', '').toLowerCase()));
}
const sent = (row) => message.toObject(message.decode(encoder.encode(row)), { longs: String });

test.each([
  ['integer', 1n, '1'],
  ['integer', 2n ** 63n - 1n, '9223372036854775807'],
  ['integer', -(2n ** 63n), '-9223372036854775808'],
  ['timestamp', 1_797_749_313_634_567n, '1797749313634567'],
  ['timestamp', -1n, '-1'],
  ['timestamp', 253_402_300_799_999_999n, '253402300799999999'],
  ['date', '2026-12-20', 20_807],
  ['date', '1969-12-31', -1],
  ['date', '0001-01-01', -719_162],
  ['date', '9999-12-31', 2_932_896],
  ['numeric', '-12345678901234567890123456789.123456789', '-12345678901234567890123456789.123456789'],
  ['json', '{"n":12345678901234567890}', '{"n":12345678901234567890}'],
  ['string', '', ''],
  ['boolean', false, false],
  ['float', 0, 0],
  ['float', NaN, NaN],
  ['float', -Infinity, -Infinity],
  ['string', 'half a pair \ud83d', 'half a pair \ufffd'],
])('the %s %s is sent as %s', (type, cell, expected) => {
  expect(sent({ [type]: cell })).toEqual({ [type]: expected });
});

test('the bytes are those that the protocol buffer encoding prescribes', () => {
  const bytes = Buffer.from(encoder.encode({ string: 'é', integer: 300n, timestamp: -1n }));
  expect(bytes.toString('hex')).toBe(['6a02c3a9', '70ac02', '9001ffffffffffffffffff01'].join(''));
});

test('null and missing cells are left out, which BigQuery reads as NULL', () => {
  expect(sent({ string: null, integer: undefined, boolean: true })).toEqual({ boolean: true });
});

test('any row is read back as it was', () => {
  const rows = fc.record({
    string: fc.string({ unit: 'binary', maxLength: 200, size: 'max' }),
    integer: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
    float: fc.double(),
    boolean: fc.boolean(),
    bytes: fc.uint8Array({ maxLength: 300, size: 'max' }).map((bytes) => Buffer.from(bytes)),
  });
  const isReadBack = (row) => void expect(sent(row)).toEqual({ ...row, integer: String(row.integer) });
  fc.assert(fc.property(rows, isReadBack), { seed: 1, numRuns: 500 });
});

test.each([
  ['integer', 'abc'],
  ['integer', 1.5],
  ['integer', 2n ** 63n],
  ['timestamp', '2026-12-20T00:00:00Z'],
  ['date', '2026-02-30'],
  ['numeric', 0.1],
  ['json', {}],
  ['String', 'a field that differs in case'],
])('the %s cell %s is an error, and never another value', (name, cell) => {
  expect(() => encoder.encode({ [name]: cell })).toThrow(name);
});
