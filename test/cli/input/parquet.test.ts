import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { readRecords } from '../../../cli/input/read.js';
import { scratch } from '../../support/cli.js';
import { geoMetadata, geoParquetOf, parquetOf, sql } from '../../support/parquet.js';
import { convert, NO_FIELDS, read } from './support.js';

async function contentOf(bytes) {
  const from = `FROM '${join(scratch({ 'x.parquet': bytes }), 'x.parquet')}'`;
  const columns = (await sql(`DESCRIBE ${from}`)).map(([name, type]) => `${name} ${type}`);
  return { columns, rows: await sql(from) };
}

const TYPED = `SELECT 9007199254740993 + n AS "Order ID", 12345678901234567890.123456789::DECIMAL(38, 9) AS amount,
  -0.50::DECIMAL(4, 2) AS fee, TIMESTAMPTZ '2026-03-04 10:00:00.123456+00' AS at, TIMESTAMP '1969-12-31 23:59:50' AS wall,
  TIMESTAMP_NS '2026-03-04 10:00:00.000000001' AS fine, DATE '2026-03-04' AS day, 0.1::FLOAT AS ratio,
  'nan'::DOUBLE AS odd, '\\xFF'::BLOB AS raw, {'id': n, 'tags': ['a', NULL]} AS place, MAP {1: true} AS flags,
  '{"a": 1.0}'::JSON AS doc, NULL::INTEGER AS n FROM range(3) AS numbers(n)`;

test('values are read with every digit', async () => {
  const { records } = await read({ 'in.parquet': await parquetOf(TYPED) }, { key: ['order_id', 'place.id'] });
  expect(records.map(({ line }) => line)).toEqual([1, 2, 3]);
  expect(records[0].payload).toBe(
    '{"order_id":9007199254740993,"amount":12345678901234567890.123456789,"fee":-0.50,' +
      '"at":"2026-03-04T10:00:00.123456Z","wall":"1969-12-31T23:59:50","fine":"2026-03-04T10:00:00.000000001",' +
      '"day":"2026-03-04","ratio":0.1,"odd":"NaN","raw":"/w==","place":{"id":0,"tags":["a",null]},' +
      '"flags":{"1":true},"doc":{"a": 1.0},"n":null}',
  );
});

test('Parquet to Parquet keeps names, types and values', async () => {
  const input = await parquetOf(TYPED);
  const options = { key: ['order_id'], keep: ({ line }) => line !== 2 };
  const output = await convert({ 'in.parquet': input }, 'out.parquet', options);
  const { columns, rows } = await contentOf(input);
  expect(await contentOf(output)).toEqual({ columns, rows: [rows[0], rows[2]] });
});

test('the chosen rows come from the right row groups and files, in order', async () => {
  const files = {
    'a.parquet': await parquetOf('SELECT n::INTEGER AS id FROM range(20000) t(n)', ', ROW_GROUP_SIZE 2048'),
    'b.parquet': await parquetOf("SELECT 'x' AS v, -1 AS id"),
  };
  const output = await convert(files, 'out.parquet', { keep: ({ line }) => line % 9000 === 1 });
  expect((await contentOf(output)).rows).toEqual([
    [0, null],
    [9000, null],
    [18000, null],
    [-1, 'x'],
  ]);
});

test('files that disagree on a type lose no digit', async () => {
  const files = {
    'a.parquet': await parquetOf('SELECT 9007199254740993 AS n'),
    'b.parquet': await parquetOf('SELECT 0.5::DOUBLE AS n'),
  };
  expect((await contentOf(await convert(files, 'out.parquet'))).rows).toEqual([['9007199254740993.0'], ['0.5']]);
});

test('JSON gets the types that hold its values exactly', async () => {
  const lines =
    '{"id":9007199254740993,"sum":0.10,"ok":true,"o":{"a":1},"mixed":1,"tiny":1e-300,"huge":1e999}\n' +
    '{"id":-1,"sum":12345678901234567890.5,"mixed":"042","it\'s \\"":"x"}\n';
  expect(await contentOf(await convert({ 'in.jsonl': lines }, 'out.parquet'))).toEqual({
    columns: [
      'id BIGINT',
      'sum DECIMAL(38,2)',
      'ok BOOLEAN',
      'o JSON',
      'mixed VARCHAR',
      'tiny DOUBLE',
      'huge VARCHAR',
      `it's " VARCHAR`,
    ],
    rows: [
      ['9007199254740993', '0.10', true, '{"a":1}', '1', 1e-300, '1e999', null],
      ['-1', '12345678901234567890.50', null, null, '042', null, null, 'x'],
    ],
  });
});

test('CSV stays text, and keeps its columns with no rows', async () => {
  const file = { 'in.csv': 'id,v\n042,\n' };
  const columns = ['id VARCHAR', 'v VARCHAR'];
  expect(await contentOf(await convert(file, 'out.parquet'))).toEqual({ columns, rows: [['042', null]] });
  expect(await contentOf(await convert(file, 'out.parquet', { keep: () => false }))).toEqual({ columns, rows: [] });
});

test('text reaches Parquet unchanged, and NaN makes a column of doubles', async () => {
  const lines = '{"v":"a\\u0000\\n\\"é😀\\\\u","n":NaN}\n{"v":"","n":1.5}\n{}\n';
  expect(await contentOf(await convert({ 'in.jsonl': lines }, 'out.parquet'))).toEqual({
    columns: ['v VARCHAR', 'n DOUBLE'],
    rows: [
      ['a\0\n"é😀\\u', 'NaN'],
      ['', 1.5],
      [null, null],
    ],
  });
});

test('a folder of many parts keeps its types and order, and gains its folders as columns', async () => {
  const part = await parquetOf(TYPED);
  const files = { 'in/_SUCCESS': '', 'in/shop=__HIVE_DEFAULT_PARTITION__/part-0.parquet': part };
  const shops = Array.from({ length: 40 }, (_, shop) => String(shop));
  for (const shop of shops) files[`in/shop=${shop}/part-0.parquet`] = part;
  const output = await convert(files, 'out.parquet', { inputs: ['in'], keep: ({ line }) => line === 2 });
  const { columns, rows } = await contentOf(part);
  expect(await contentOf(output)).toEqual({
    columns: [...columns, 'shop VARCHAR'],
    rows: [...shops, null].map((shop) => [...rows[1], shop]),
  });
});

test('an empty file among the inputs does not cost the types', async () => {
  const files = {
    _SUCCESS: '',
    'empty.csv': '\n',
    done: '',
    'in.parquet': await parquetOf("SELECT DATE '2026-03-04' AS day"),
  };
  expect((await contentOf(await convert(files, 'out.parquet'))).columns).toEqual(['day DATE']);
});

test('2,000 columns are written', async () => {
  const list = Array.from({ length: 2000 }, (_, at) => `'v${at}' AS c${at}`).join(', ');
  const output = await convert(
    { 'in.parquet': await parquetOf(`SELECT ${list}`, ', ROW_GROUP_SIZE 2048') },
    'out.parquet',
  );
  const { rows } = await read({ 'out.parquet': output });
  expect(rows.map(Object.values)).toEqual([Array.from({ length: 2000 }, (_, at) => `v${at}`)]);
});

test('large rows come a few at a time, each once', async () => {
  const query = "SELECT n AS id, n || repeat('x', 300000) AS v FROM range(240) t(n)";
  const path = join(scratch({ 'in.parquet': await parquetOf(query) }), 'in.parquet');
  const ids = [];
  for await (const records of readRecords([path], { fields: NO_FIELDS })) {
    expect(records.length).toBeLessThan(5);
    ids.push(...records.map(({ payload }) => parseInt(payload.slice('{"id":'.length))));
  }
  expect(ids).toEqual([...Array(240).keys()]);
});

test.each([0, 2])('a footer that says %i rows does not hide the three in its row group', async (count) => {
  const bytes = await parquetOf('SELECT n AS id FROM range(3) t(n)');
  // In Thrift's compact form: the file's row count (doubled), and then its list of one row group.
  const place = bytes.indexOf(Buffer.from([0x16, 3 * 2, 0x19, 0x1c]));
  expect(place).toBeGreaterThan(0);
  bytes[place + 1] = count * 2;
  expect((await read({ 'in.parquet': bytes })).rows).toEqual([{ id: 0 }, { id: 1 }, { id: 2 }]);
  expect((await contentOf(await convert({ 'in.parquet': bytes }, 'out.parquet'))).rows).toHaveLength(3);
});

describe('GeoParquet', () => {
  const POINT = Buffer.from('0101000000000000000000f03f0000000000000040', 'hex');
  const geoParquet = (column) => geoParquetOf(POINT, column);

  async function copied(files) {
    const { rows, sources } = await read({ 'out.parquet': await convert(files, 'out.parquet') });
    return { rows, geo: JSON.parse(sources[0].parquet.geo) };
  }

  test('has its geometry as Base64, and keeps its metadata', async () => {
    expect(await copied({ 'in.parquet': await geoParquet({ bbox: [1, 2, 1, 2] }) })).toEqual({
      rows: [{ shape: POINT.toString('base64') }],
      geo: geoMetadata({ bbox: [1, 2, 1, 2] }),
    });
  });

  test("keeps Parquet's own geometry type", async () => {
    const input = await parquetOf("SELECT 'POINT (1 2)'::GEOMETRY AS shape", ", GEOPARQUET_VERSION 'NONE'");
    const { rows, sources } = await read({ 'out.parquet': await convert({ 'in.parquet': input }, 'out.parquet') });
    expect(rows).toEqual([{ shape: POINT.toString('base64') }]);
    expect(sources[0].parquet.columns).toEqual([{ name: 'shape', type: expect.stringMatching(/^GEOMETRY/) }]);
  });

  test('of several files is described as a whole, unless their coordinate systems differ', async () => {
    const first = await geoParquet({ bbox: [1, 2, 1, 2] });
    const { geo } = await copied({
      'a.parquet': first,
      'b.parquet': await geoParquet({ geometry_types: ['Polygon'] }),
    });
    expect(geo).toEqual(geoMetadata({ geometry_types: ['Point', 'Polygon'] }));
    const other = await geoParquet({ crs: null });
    await expect(copied({ 'a.parquet': first, 'b.parquet': other })).rejects.toThrow('coordinate system');
  });
});

test('a path is only a path, and the content tells the format', async () => {
  const one = await parquetOf('SELECT 1 AS id');
  const two = await parquetOf('SELECT 2 AS id');
  const files = { "day=1/it's [a]*.parquet": one, "day=1/it's a.parquet": two, export: gzipSync(one) };
  expect((await read(files)).rows).toEqual([{ id: 1 }, { id: 2 }, { id: 1 }]);
});

test('a missing column or a damaged file is an error, never fewer rows', async () => {
  const query = 'SELECT md5(n::VARCHAR) AS id FROM range(40000) t(n)';
  const bytes = await parquetOf(query, ', ROW_GROUP_SIZE 2048');
  await expect(read({ 'in.parquet': bytes }, { key: ['di'] })).rejects.toThrow('Its columns are "id"');
  await expect(read({ 'in.parquet': bytes.subarray(0, 999) })).rejects.toThrow('as Parquet');
  const damaged = bytes.fill(0xff, Math.floor(bytes.length * 0.8), Math.floor(bytes.length * 0.9));
  await expect(read({ 'in.parquet': damaged })).rejects.toThrow('as Parquet');
});
