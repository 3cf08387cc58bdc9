import { expect, test } from 'vitest';
import { outOfPartitionBounds } from '../../../shared/google/bigquery/partitions.js';
import { parseTime } from '../../../shared/records/time.js';

const causeFor = (day) => outOfPartitionBounds(parseTime(day), Date.parse('2026-06-15T12:00:00Z'));

test.each(['2016-07-01', '2026-06-15', '2027-06-01'])('BigQuery can partition %s', (day) => {
  expect(causeFor(day)).toBeUndefined();
});

test.each([
  ['0001-01-01', 'ago'],
  ['2016-06-17', 'ago'],
  ['2027-06-13', 'ahead'],
  ['9999-12-31', 'ahead'],
])("%s is past BigQuery's bounds, or too near them", (day, side) => {
  expect(causeFor(day)).toMatch(new RegExp(`${day}.* days ${side}`));
});
