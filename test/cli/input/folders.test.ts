import { readFileSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findInputs } from '../../../cli/input/find.js';
import { scratch } from '../../support/cli.js';
import { firstseenHere } from '../../support/in-process.js';
import { convert, read } from './support.js';

const EXPORT = {
  'out/_SUCCESS': '{"committer":"magic"}',
  'out/.part-0.csv.crc': 'x',
  'out/_temporary/0/part-0.csv': 'store\nunfinished\n',
  'out/day=2_$folder$': '',
  'out/day=2/part-0.csv': 'store\n1\n',
  'out/day=2/part-1.csv': 'store\n"2"\n',
  'out/day=10/part-0.csv': 'store\n1\n',
};
const ROWS = [
  { store: '1', day: '2' },
  { store: '2', day: '2' },
  { store: '1', day: '10' },
];

describe('an export', () => {
  test.each([
    'out',
    'out/',
    '.',
    'out/*',
    'out/*/',
    'out/day=*/*.csv',
    '**/*.csv',
    'out/**',
    'out/day={2,10}/part-[01].csv',
  ])('given as %s has its folders as columns, and no markers', async (input) => {
    const { rows, notes } = await read(EXPORT, { inputs: [input], key: ['store', 'day'] });
    expect({ rows, notes }).toEqual({ rows: ROWS, notes: [] });
  });

  test.each([
    [['out/_SUCCESS', 'out/day=2/part-0.csv', 'out/day=10/part-0.csv']],
    [['out/day=2/*0.csv', 'out/day=10']],
  ])('given as %j keeps its records as they are, with one note', async (inputs) => {
    const { rows, notes } = await read(EXPORT, { inputs });
    expect(rows).toEqual([{ store: '1' }, { store: '1' }]);
    expect(notes).toEqual([expect.stringMatching(/"day" .* is not read as a column/)]);
  });

  test.each([
    ['out.csv', 'store,day\n1,2\n"2",2\n1,10\n'],
    ['out.tsv', 'store\tday\n1\t2\n2\t2\n1\t10\n'],
    ['out.jsonl', '{"store":"1","day":"2"}\n{"store":"2","day":"2"}\n{"store":"1","day":"10"}\n'],
  ])('is written to %s with those columns', async (out, expected) => {
    expect(String(await convert(EXPORT, out, { inputs: ['out'] }))).toBe(expected);
  });

  test('whose rows end in a delimiter has those columns in their place', async () => {
    const files = { 'in/day=1/a.csv': 'id,v,\n1,a,\n2,b\n' };
    expect(String(await convert(files, 'out.csv', { inputs: ['in'] }))).toBe('id,v,day\n1,a,1\n2,b,1\n');
  });

  test('keeps equal rows of different days', async () => {
    const { status, stdout } = await firstseenHere(scratch(EXPORT), ['run', 'out']);
    expect([status, stdout]).toEqual([0, 'store,day\n1,2\n"2",2\n1,10\n']);
  });

  test('gets a note about its parts only a few times', async () => {
    const files = Object.fromEntries([1, 2, 3, 4, 5].map((part) => [`in/part-${part}.csv`, `${part},1.5\n9,2.5\n`]));
    const { notes } = await read(files, { inputs: ['in'] });
    expect(notes).toEqual([
      ...Array(3).fill(expect.stringContaining('--no-header')),
      expect.stringContaining('2 more'),
    ]);
  });
});

describe("a folder's column", () => {
  const rowsIn = async (folders, content, options = {}) =>
    (await read({ [`in/${folders}/a.jsonl`]: content }, { inputs: ['in'], ...options })).rows;

  test.each([
    ['at=2026-03-01 10%3A00%3A00', { at: '2026-03-01 10:00:00' }],
    ['a%3Db=x%2Fy=%25/plain/n=007', { 'a=b': 'x/y=%', n: '007' }],
    ['city=K%C3%B6ln+100%', { city: 'Köln+100%' }],
    ['day=__HIVE_DEFAULT_PARTITION__/_hour=', { day: null, _hour: null }],
  ])('%s is %j', async (folders, columns) => {
    expect(await rowsIn(folders, '{ }\n{"id":1}\n')).toEqual([columns, { id: 1, ...columns }]);
  });

  test('takes the spelling of the key', async () => {
    expect(await rowsIn('Order_Day=1', '{}\n', { key: ['orderday'] })).toEqual([{ orderday: '1' }]);
  });

  test("gives way to the record's own, with a note if they differ", async () => {
    const files = { 'in/day=1/a.jsonl': '{"day":1}\n{"in":{"day":5}}\n', 'in/day=2/a.csv': 'day,v\n9,a\n' };
    const { rows, notes } = await read(files, { inputs: ['in'] });
    expect(rows).toEqual([{ day: 1 }, { in: { day: 5 }, day: '1' }, { day: '9', v: 'a' }]);
    expect(notes).toEqual([expect.stringMatching(/a.csv: .*"day" differs/)]);
  });

  test('that is the time and looks like 20260304 gets a note', async () => {
    const { notes } = await read({ 'in/dt=20260304/a.csv': 'id\n1\n' }, { inputs: ['in'], times: ['dt'] });
    expect(notes).toEqual([expect.stringContaining('--time-format yyyyMMdd')]);
  });

  test('does not mend a broken record', async () => {
    const { records } = await read({ 'in/day=1/a.jsonl': '{"id":\n7\n' }, { inputs: ['in'] });
    expect(records.map(({ payload }) => payload)).toEqual(['{"id":', '7']);
  });
});

describe('finding files', () => {
  async function found(dir, input, outputs = []) {
    const inDir = (name) => join(dir, name);
    const inputs = await findInputs([inDir(input)], outputs.map(inDir), () => undefined);
    return inputs.map(({ path }) => relative(dir, path));
  }

  test("leaves out the command's outputs, its state, and files that are no data", async () => {
    const dir = scratch({
      'a.csv': 'x',
      'kept.csv': 'x',
      'state/state.duckdb': 'x',
      'README.md': 'x',
      'firstseen.yaml': 'x',
    });
    expect(await found(dir, '.', ['kept.csv', 'state', 'new.csv'])).toEqual(['a.csv']);
    expect(await found(dir, '*.csv', ['kept.csv'])).toEqual(['a.csv']);
  });

  test('refuses to write over a part of the export', async () => {
    const dir = scratch({ 'part-00000.csv': 'x', 'day=1/a.csv': 'x' });
    await expect(found(dir, '.', ['part-00000.csv'])).rejects.toThrow('also an input');
    await expect(found(dir, '.', ['day=1/a.csv'])).rejects.toThrow('also an input');
  });

  test('gives the same result when a run is repeated into its input folder', async () => {
    const dir = scratch(EXPORT);
    const args = [
      'run',
      'out',
      '--out',
      'out/all.csv',
      '--dropped',
      'out/dropped.jsonl',
      '--report',
      'out/report.json',
    ];
    await firstseenHere(dir, args);
    await firstseenHere(dir, args);
    expect(JSON.parse(readFileSync(join(dir, 'out/report.json'), 'utf8'))).toMatchObject({ received: 3, kept: 3 });
  });

  test('follows links, but not in a circle', async () => {
    const dir = scratch({ 'in/a.csv': '', 'other/b.csv': '' });
    symlinkSync('../other', join(dir, 'in/linked'));
    symlinkSync('.', join(dir, 'in/self'));
    expect(await found(dir, 'in')).toEqual(['in/a.csv', 'in/linked/b.csv']);
    symlinkSync('nowhere', join(dir, 'in/c.csv'));
    await expect(found(dir, 'in')).rejects.toThrow('broken link');
  });

  test('takes a name that exists as it is, and not as a pattern', async () => {
    expect(await found(scratch({ '[a].csv': '', 'a.csv': '' }), '[a].csv')).toEqual(['[a].csv']);
  });

  test.each([
    ['*.json', 'none matches'],
    ['twice', 'name the column "day"'],
    ['table', 'Delta Lake'],
  ])('refuses %s with the cause', async (input, cause) => {
    const dir = scratch({ 'twice/day=1/day=2/a.csv': '', 'table/_delta_log/0.json': '', 'table/a.parquet': '' });
    await expect(found(dir, input)).rejects.toThrow(cause);
  });

  test('refuses a path in Cloud Storage with the command that fetches it', async () => {
    const finding = findInputs(['gs://bucket/out/*.csv'], [], () => undefined);
    await expect(finding).rejects.toThrow(
      /Cloud Storage.*gcloud storage cp --recursive 'gs:\/\/bucket\/out\/\*.csv' \.$/,
    );
  });
});

test("an empty file does not choose the output's format", async () => {
  expect(String(await convert({ done: '', 'a.csv': 'id\n1\n' }, 'out'))).toBe('id\n1\n');
  expect(String(await convert({ 'a.csv': '', 'b.json': '[{"id":1}]' }, 'out'))).toBe('[\n{"id":1}\n]\n');
});
