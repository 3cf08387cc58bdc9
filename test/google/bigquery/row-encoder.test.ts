import { createRequire } from 'node:module';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RowEncoder } from '../../../shared/google/bigquery/row-encoder.js';

// The client's own protobuf library reads the rows back, by the descriptor that BigQuery would be sent.
const requireFromClient = createRequire(createRequire(import.meta.url).resolve('@google-cloud/bigquery-storage'));
const { Field, Type } = requireFromClient('protobufjs');

const TYPES = ['string', 'integer', 'numeric', 'float', 'boolean', 'timestamp', 'date', 'json', 'bytes'];

// Past field 15 a tag takes two bytes.
const padding = Array.from({ length: 12 }, (_, index) => ({ name: `unused${index}`, type: 'string' }));
const encoder = new RowEncoder({ name: 't', fields: [...padding, ...TYPES.map((type) => ({ name: type, type }))] });

const message = new Type('Row');
for (const { name, number, type } of encoder.descriptor.field) {
  message.add(new Field(name, number, type.replace('TYPE_', '').toLowerCase()));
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
])('the %s %s is sent as %s', (type, cell, expected) => {
  expect(sent({ [type]: cell })).toEqual({ [type]: expected });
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
