import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { RowSplitter } from '../../../cli/input/csv/rows.js';
import { scratch } from '../../support/cli.js';
import { firstseenHere } from '../../support/in-process.js';
import { convert, read } from './support.js';

describe('a CSV with no header', () => {
  const cellsOf = async (files, options = {}) =>
    (await read(files, { header: false, ...options })).rows.map(Object.values);

  test('loses no row of any shard, and gains no header', async () => {
    const dir = scratch({ 'in/part-0.csv': '1,a\n2,b\n', 'in/part-1.csv': '3,\n', 'in/part-2.csv': '1,a\n' });
    const { status, stdout } = await firstseenHere(dir, ['run', 'in', '--no-header', '--key', 'column_1']);
    expect([status, stdout]).toEqual([0, '1,a\n2,b\n3,\n']);
  });

  test.each([
    ['out.jsonl', '{"column_1":"1","column_2":null}\n'],
    ['out.tsv', '1\t\n'],
  ])('is converted to %s', async (out, expected) => {
    expect(String(await convert({ 'in.csv': '1,\n' }, out, { header: false }))).toBe(expected);
  });

  test.each([
    ['1;2,50\n', [['1', expect.stringMatching(/^2.50$/)]]],
    ['1\ta,b\n', [['1', 'a,b']]],
    [
      '1,a;b\n2,c\n',
      [
        ['1', 'a;b'],
        ['2', 'c'],
      ],
    ],
    ['sep=^\n1^a\n', [['1', 'a']]],
    ['1, a\n', [['1', ' a']]],
    ['a\nb\n', [['a'], ['b']]],
    ['1,"a\\",b"\n', [['1', 'a",b']]],
    ['column_1,column_2\n', [['column_1', 'column_2']]],
  ])('%j has its delimiter found', async (text, cells) => {
    expect(await cellsOf({ 'in.csv': text })).toEqual(cells);
  });

  test('is refused where two delimiters fit equally', async () => {
    await expect(cellsOf({ 'in.csv': '1,a;b\n' })).rejects.toThrow('--delimiter');
    expect(await cellsOf({ 'in.csv': '1,a;b\n' }, { delimiter: ',' })).toEqual([['1', 'a;b']]);
  });

  test('has a broken first row rejected, and not the others', async () => {
    expect((await read({ 'in.csv': '1\n2,b\n3,c\n' }, { header: false })).broken).toEqual([1]);
  });

  test.each([
    ['1,2026-03-02,10.5\n2,2026-03-02,3\n', true],
    ['7,Ann\n', true],
    ['ann@example.com,Ann\nbo@example.com,Bo\n', true],
    ['id,v\n1,a\n', false],
    ['country,2019,2020\nFR,1,2\n', false],
    ['id,1,2\n7,5,6\n', false],
  ])('%j gets a note without the flag: %s', async (text, isNoted) => {
    expect((await read({ 'in.csv': text })).notes).toEqual(isNoted ? [expect.stringContaining('--no-header')] : []);
  });
});

describe('a backslash before a quote', () => {
  const SPARK = [
    [String.raw`"say \"hi\", ok"`, 'say "hi", ok'],
    [String.raw`"a 5\" nail"`, 'a 5" nail'],
    [String.raw`"5\""`, '5"'],
    [String.raw`"a\",b"`, 'a",b'],
    [String.raw`"{\"dir\":\"C:\\\\\"}"`, String.raw`{"dir":"C:\\"}`],
    ['"one\n\\"two\\"\nthree"', 'one\n"two"\nthree'],
  ];
  const STANDARD = [
    ['"C:\\dir\\"', 'C:\\dir\\'],
    [String.raw`"{""v"":""a\""b""}"`, String.raw`{"v":"a\"b"}`],
    [String.raw`"\\host\a,b"`, String.raw`\\host\a,b`],
  ];
  const ALL = [...SPARK, ...STANDARD];
  const valuesOf = async (cells, options = {}) => {
    const { rows, notes } = await read({ 'in.csv': `id,v\n${cells.map((cell) => `1,${cell}\n`).join('')}` }, options);
    return { values: rows.map(({ v }) => v), notes };
  };

  test.each(ALL)('%s is %s, whichever row is next to it', async (cell, value) => {
    expect((await valuesOf([cell])).values).toEqual([value]);
    for (const [other, otherValue] of ALL) {
      expect((await valuesOf([cell, other])).values).toEqual([value, otherValue]);
    }
  });

  test('is reported once, and only where it was taken for an escape', async () => {
    expect((await valuesOf(SPARK.map(([cell]) => cell))).notes).toEqual([
      expect.stringContaining('--escape backslash'),
    ]);
    expect((await valuesOf(STANDARD.map(([cell]) => cell))).notes).toEqual([]);
  });

  test('that can be read in two ways is left, with a note, until the flag settles it', async () => {
    const file = { 'in.tsv': 'id\tv\n1\t"say \\"hi\\" now"\n' };
    const { rows, notes } = await read(file);
    expect([rows[0].v, notes]).toEqual(['"say \\"hi\\" now"', [expect.stringContaining('in two ways')]]);
    expect((await read(file, { escape: 'backslash' })).rows[0].v).toBe('say "hi" now');
  });

  test('is no escape under --escape quote', async () => {
    expect((await read({ 'in.csv': 'id,v\n1,"a 5\\" nail"\n' }, { escape: 'quote' })).broken).toEqual([2]);
  });

  test('under --escape backslash lets any cells survive, wherever the text is cut between lines', () => {
    const cell = fc.string({ unit: fc.constantFrom('a', ' ', ',', '"', '\n', '\\') });
    const property = fc.property(fc.array(fc.tuple(cell, cell, cell), { minLength: 1 }), (rows) => {
      const quote = (text) => (/[",\n]/.test(text) ? `"${text.replace(/["\\]/g, '\\$&')}"` : text);
      const text = rows.map((cells) => `${cells.map(quote).join(',')}\n`).join('');
      const splitter = new RowSplitter({ delimiter: ',', newline: '\n', width: 3, escape: 'backslash' });
      const found = text.split(/(?<=\n)/).flatMap((line) => splitter.push(line));
      expect(found.map(({ cells }) => cells)).toEqual(rows);
    });
    fc.assert(property, { seed: 1 });
  });
});
