import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cellOf } from '../../shared/records/cells.js';
import { parseRecord } from '../../shared/records/json.js';

const cell = (type, json, timeFormat) =>
  cellOf(parseRecord(`{"v":${json}}`).v, type, { timezone: 'Asia/Tokyo', timeFormat });

test.each([
  ['0.30000000000000004', '0.3'],
  ['-19.989999999999998', '-19.99'],
  ['"0.9999999999999999"', '1'],
  ['1.000000000001', '1'],
  ['1.0000000000011', undefined],
  ['0.1234567891', undefined],
  ['5.551115123125783e-17', undefined],
  ['1e-999999999', undefined],
  ['99999999999999999999999999999.9999999999', undefined],
  ['NaN', undefined],
])('as a numeric, %s is %s', (json, expected) => expect(cell('numeric', json)).toBe(expected));

test('a sum of prices in floats gives the exact sum', () => {
  const property = fc.property(fc.array(fc.nat(100_000), { minLength: 1, maxLength: 20 }), (cents) => {
    const inFloats = cents.reduce((sum, each) => sum + each / 100, 0);
    const exact = cents.reduce((sum, each) => sum + each, 0) / 100;
    expect(cell('numeric', String(inFloats))).toBe(String(exact));
  });
  fc.assert(property, { seed: 1 });
});

test.each([
  ['float', 'NaN', NaN],
  ['float', '-Infinity', -Infinity],
  ['float', '"Infinity"', Infinity],
  ['float', '1e999', undefined],
  ['integer', 'Infinity', undefined],
  ['timestamp', 'NaN', undefined],
  ['json', '[NaN]', '["NaN"]'],
])('as a %s, %s is %s', (type, json, expected) => expect(cell(type, json)).toBe(expected));

test.each([
  ['20807', 'days', '2026-12-20'],
  ['-1', 'days', '1969-12-31'],
  ['76204800000', 'millis', '1972-06-01'],
  ['20807', undefined, undefined],
  ['"2026-12-20"', 'days', '2026-12-20'],
  ['"Sun, 20 Dec 2026 23:00:00 -0800"', undefined, '2026-12-20'],
  ['"20/12/2026 23:00-08:00"', 'dd/MM/yyyy HH:mmXXX', '2026-12-20'],
  ['"2026-03-04"', 'yyyy-dd-MM', '2026-04-03'],
])('as a date, %s under %s is %s', (json, timeFormat, expected) =>
  expect(cell('date', json, timeFormat)).toBe(expected),
);
