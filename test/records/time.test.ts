import { expect, test } from 'vitest';
import { finerDigits, formatTime, parsePlainTime, parseTime, timeOf, UTC } from '../../shared/records/time.js';

function instant(text, rules = {}) {
  const time = parseTime(text, { timezone: 'UTC', ...rules });
  return time === undefined ? undefined : formatTime(time);
}

test.each([
  ['2026-03-04T05:06:07.123456789Z', '2026-03-04T05:06:07.123456Z'],
  ['2026-03-04t05:06:07+02:30', '2026-03-04T02:36:07.000000Z'],
  ['2026-03-04 05:06:07.5 -0800', '2026-03-04T13:06:07.500000Z'],
  ['2026-03-04 05:06:07 UTC', '2026-03-04T05:06:07.000000Z'],
  ['2026-03-04 05:06', '2026-03-04T05:06:00.000000Z'],
  ['2024-02-29', '2024-02-29T00:00:00.000000Z'],
  ['0044-03-15', '0044-03-15T00:00:00.000000Z'],
  ['1969-12-31T23:59:59.999999Z', '1969-12-31T23:59:59.999999Z'],
  ['1772600767', '2026-03-04T05:06:07.000000Z'],
  ['1772600767.000001', '2026-03-04T05:06:07.000001Z'],
  ['1772600767123', '2026-03-04T05:06:07.123000Z'],
  ['1772600767123456', '2026-03-04T05:06:07.123456Z'],
  ['1772600767123456789', '2026-03-04T05:06:07.123456Z'],
  ['20260304', '2026-03-04T00:00:00.000000Z'],
  ['20260304050607', '2026-03-04T05:06:07.000000Z'],
  ['20000000', '1970-08-20T11:33:20.000000Z'],
  ['0', '1970-01-01T00:00:00.000000Z'],
])('%s is %s', (text, expected) => expect(instant(text)).toBe(expected));

test.each(['2026-02-29', '2026-13-01', '2026-01-01T24:00:00Z', '0000-01-01', '03/04/2026', 'soon', '', '1e999999999'])(
  '%j is no time',
  (text) => expect(instant(text)).toBeUndefined(),
);

test.each([
  ['2026-07-01 12:00:00', '2026-07-01T10:00:00.000000Z'],
  ['2026-01-01', '2025-12-31T23:00:00.000000Z'],
  ['2026-07-01T12:00:00Z', '2026-07-01T12:00:00.000000Z'],
  // Skipped by the clocks, and then passed twice.
  ['2026-03-29 02:30:00', '2026-03-29T01:30:00.000000Z'],
  ['2026-10-25 02:30:00', '2026-10-25T00:30:00.000000Z'],
])('%s in Berlin is %s', (text, expected) => expect(instant(text, { timezone: 'Europe/Berlin' })).toBe(expected));

test.each([
  ['dd/MM/yyyy', '03/04/2026', '2026-04-03T00:00:00.000000Z'],
  ['MM/DD/YYYY', '3/4/2026', '2026-03-04T00:00:00.000000Z'],
  ['%d.%m.%Y %H:%M', '3.04.2026 7:05', '2026-04-03T07:05:00.000000Z'],
  ['%Y%m%d', '20260403', '2026-04-03T00:00:00.000000Z'],
  ['yyyyMMddHHmmss', '20260403070509', '2026-04-03T07:05:09.000000Z'],
  ['MMM d, yyyy h:mm a', 'Apr 3, 2026 7:05 PM', '2026-04-03T19:05:00.000000Z'],
  ['dd/MM/yyyy HH:mm:ss.SSSSSS', '03/04/2026 07:05:09.123456', '2026-04-03T07:05:09.123456Z'],
  ['%d/%m/%Y %H:%M:%S.%f%z', '03/04/2026 07:05:09.123456+0200', '2026-04-03T05:05:09.123456Z'],
  ['dd/MM/yyyy HH:mmXXX', '03/04/2026 07:05+02:00', '2026-04-03T05:05:00.000000Z'],
  ['dd/MM/yyyy HH:mmXXX', '03/04/2026 07:05Z', '2026-04-03T07:05:00.000000Z'],
  ['dd/MM/yyyy', '2026-04-03T00:00:00Z', '2026-04-03T00:00:00.000000Z'],
  ['dd/MM/yyyy', '31/02/2026', undefined],
  ['yyyyMMdd', '20261340', undefined],
])('under %s, %s is %s', (timeFormat, text, expected) => expect(instant(text, { timeFormat })).toBe(expected));

test('a format with no zone takes the timezone', () => {
  expect(instant('03/04/2026 09:00', { timeFormat: 'dd/MM/yyyy HH:mm', timezone: 'Asia/Tokyo' })).toBe(
    '2026-04-03T00:00:00.000000Z',
  );
});

test.each([
  '2026-12-20 10:00:00 +0000 UTC',
  '2026-12-20 11:00:00 +0100 CET m=+0.000123',
  '2026-12-20 07:00:00 -0300 -03',
  '2026-12-20T11:00+01:00[Europe/Paris]',
  '2026-12-20T10:00:00Z[UTC]',
  'Sun Dec 20 10:00:00 UTC 2026',
  'Sun Dec 20 11:00:00 +0100 2026',
  'Sun, 20 Dec 2026 10:00:00 GMT',
  'Sunday, 20-Dec-26 10:00:00 GMT',
  'Sun Dec 20 2026 11:00:00 GMT+0100 (Central European Standard Time)',
  '20261220T100000Z',
])('%s is read whatever the rules say, and was text in format 1', (text) => {
  for (const rules of [{ timezone: 'Asia/Tokyo' }, { timeFormat: 'dd/MM/yyyy' }, { timeFormat: 'millis' }]) {
    expect(instant(text, rules)).toBe('2026-12-20T10:00:00.000000Z');
  }
  expect(parsePlainTime(text)).toBeUndefined();
});

test.each(['Sun Dec 20 10:00:00 CST 2026', '2026-12-20 10:00:00 IST', '2026-12-20T10:00:00[Europe/Paris]'])(
  '%s has no certain offset, and is no time',
  (text) => expect(instant(text)).toBeUndefined(),
);

test.each(['13/04/2026', '4/13/2026', '13.04.2026', '13 Apr 2026', 'April 13th, 2026'])(
  '%s says by itself which is the day, unless a pattern says otherwise',
  (text) => {
    expect(instant(text)).toBe('2026-04-13T00:00:00.000000Z');
    expect(instant(text, { timeFormat: 'yyyy/MM/dd' })).toBeUndefined();
  },
);

test.each([
  ['seconds', '20260304', '1970-08-23T11:51:44.000000Z'],
  ['millis', '76204800000', '1972-06-01T00:00:00.000000Z'],
  ['millis', '-1', '1969-12-31T23:59:59.999000Z'],
  ['micros', '5', '1970-01-01T00:00:00.000005Z'],
  ['nanos', '5999', '1970-01-01T00:00:00.000005Z'],
  ['days', '20807.5', '2026-12-20T12:00:00.000000Z'],
  ['days', '3000000', undefined],
  ['seconds', '1e999999999', undefined],
  ['EEE MMM dd HH:mm:ss Z yyyy', 'Sun Dec 20 05:00:00 -0500 2026', '2026-12-20T10:00:00.000000Z'],
  ['%d-%m-%Y %z %H:%M', '20-12-2026 +0100 11:00', '2026-12-20T10:00:00.000000Z'],
  ['HH:mm:ss.SSSSSSX dd/MM/yyyy', '10:00:00.123456Z 20/12/2026', '2026-12-20T10:00:00.123456Z'],
])('under %s, %s is %s', (timeFormat, text, expected) => expect(instant(text, { timeFormat })).toBe(expected));

test.each([
  [{ seconds: 1, nanos: 2000 }, 1_000_002n],
  [{ seconds: '1' }, 1_000_000n],
  [{ _seconds: -1, _nanoseconds: 5000 }, -999_995n],
  [{ seconds: 1, nanoseconds: 0 }, 1_000_000n],
  [{ seconds: 1, minutes: 2 }, undefined],
  [{ seconds: 1, nanos: 1e9 }, undefined],
  [{ seconds: 1.5 }, undefined],
  [{}, undefined],
])('the object %j is %s', (value, expected) => expect(timeOf(value, UTC)).toBe(expected));

test.each([
  ['2026-03-04T05:06:07.123456070Z', undefined],
  ['2026-03-04 05:06:07.12345607 +0000 UTC', undefined],
  ['1772600767123456070', undefined],
  ['1772600767.12345607', 'seconds'],
  ['04/03/2026 05:06:07.123456070', 'dd/MM/yyyy HH:mm:ss.SSSSSSSSS'],
  [{ seconds: 1772600767, nanos: 123456070 }, undefined],
])('%j keeps its digits after the microsecond', (value, timeFormat) => {
  const rules = { ...UTC, timeFormat };
  expect([timeOf(value, rules), finerDigits(value, rules)]).toEqual([1772600767123456n, '07']);
});
