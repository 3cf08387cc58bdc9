// Streams that were stored under each format, with every kind of record that the formats treat differently.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { scratch } from '../support/cli.js';
import { geoParquetOf } from '../support/parquet.js';
import { rowsIn, runIn, runOn, writeRules } from '../support/run.js';
import { FILES, STREAMS } from './loaded.js';

function folderOfFormat(format) {
  const state = gunzipSync(readFileSync(new URL(`streams-${format}.duckdb.gz`, import.meta.url)));
  const dir = scratch({ ...FILES, 'state/firstseen.duckdb': state });
  writeRules(dir, STREAMS);
  return dir;
}

/** As the release that made each state reports a second load: duplicates, conflicts and superseded. */
const FORMAT_1_REASONS = {
  weights: [2, 0, 0],
  visits: [2, 0, 0],
  sales: [2, 0, 0],
  names: [1, 1, 0],
  documents: [1, 0, 0],
  retries: [2, 0, 0],
  dates: [1, 0, 0],
  positions: [2, 0, 1],
  arrays: [1, 0, 0],
  nanos: [1, 0, 0],
};

test.each([
  [1, FORMAT_1_REASONS],
  [2, { ...FORMAT_1_REASONS, names: [2, 0, 0] }],
])('what format %i loaded adds no row when it is loaded again, for the same reasons', async (format, expected) => {
  const dir = folderOfFormat(format);
  await runIn(dir, 'sales.jsonl --key n --out sales.parquet');
  const reasons = {};
  for (const file of Object.keys(FILES)) {
    const [stream] = file.split('.');
    const { report } = await runIn(
      dir,
      `${stream === 'sales' ? 'sales.parquet' : file} --stream ${stream} --state state`,
    );
    expect(report).toMatchObject({ kept: 0, rejected: 0 });
    reasons[stream] = [report.duplicate, report.conflict, report.superseded];
  }
  expect(reasons).toEqual(expected);
});

test.each([
  ['dates', 'u', '27/02/2026', '15/03/2026'],
  ['positions', 'lsn', '0/FFF', '0/1000060'],
  ['arrays', 'sort', [7, 10_000], [7, 998]],
])('format 1 ranks new versions of %s by value against old ones', async (stream, field, worse, better) => {
  const dir = folderOfFormat(1);
  const load = async (value) =>
    (await runOn(dir, [{ id: 1, [field]: value }], `--stream ${stream} --state state`)).kept;
  expect(await load(worse)).toEqual([]);
  expect(await load(better)).toHaveLength(1);
  const [[payload]] = await rowsIn(dir, `SELECT _payload FROM ${stream}_current WHERE _payload LIKE '{"id":1,%'`);
  expect(payload).toContain(stream === 'dates' ? '2026-03-15' : JSON.stringify(better));
});

test('a column added to a stream of format 1 is filled, and changes no key', async () => {
  const dir = folderOfFormat(1);
  writeRules(dir, { weights: { ...STREAMS.weights, columns: { kg: 'numeric', item: 'string' } } });
  writeFileSync(join(dir, 'more.csv'), `${FILES['weights.csv']}C;4;15/04/2026;1\n`);
  expect((await runIn(dir, 'more.csv --state state')).report).toMatchObject({ kept: 1, duplicate: 2 });
  expect(await rowsIn(dir, 'SELECT item, kg FROM weights WHERE item IS NOT NULL')).toEqual([['C', '4']]);
});

/** DuckDB's conversion of GeoParquet turns these bytes into little-endian ones. */
const BIG_ENDIAN_POINT = Buffer.from('00000000013ff00000000000004000000000000000', 'hex');

test('a stream of format 1 makes the keys that its release made from GeoParquet and from a lone JSON line', async () => {
  const dir = folderOfFormat(1);
  writeFileSync(join(dir, 'geo.parquet'), await geoParquetOf(BIG_ENDIAN_POINT));
  writeFileSync(join(dir, 'part-00000.json'), '{"id":"batch","items":[{"n":1}]}\n');
  const inputs = 'geo.parquet part-00000.json';
  await runIn(dir, `${inputs} --stream documents --state state`);
  expect(await rowsIn(dir, "SELECT _key FROM documents WHERE _payload NOT LIKE '%after%' ORDER BY _delivery")).toEqual([
    ['8a18348cb5508ff607e2a773c1de35d1'],
    ['0dbaa762fc2da6420bc472eda344c5ae'],
  ]);

  writeRules(dir, { fresh: {} });
  expect((await runIn(dir, `${inputs} --state state`)).stdout).toBe(
    '{"shape":"AAAAAAE/8AAAAAAAAEAAAAAAAAAA"}\n{"id":"batch","items":[{"n":1}]}\n',
  );
});

test('a new stream gets the new format, beside old ones that keep theirs', async () => {
  const dir = folderOfFormat(1);
  await runIn(dir, 'names.jsonl --stream names --state state');
  await runIn(dir, 'names.jsonl --stream fresh --key name --state state');
  const formats =
    "SELECT stream, text LIKE '{\"format\":1,%' FROM _rules WHERE stream IN ('fresh', 'names') ORDER BY 1";
  expect(await rowsIn(dir, formats)).toEqual([
    ['fresh', false],
    ['names', true],
  ]);
});
