import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { RowSplitter } from '../../../cli/input/csv/rows.js';
import { MAX_RECORD_BYTES } from '../../../shared/records/json.js';
import { read } from './support.js';

const CLEAN = 'order_id,city,amount\n042,Köln,2.50\n42,Besançon,\n42.0,Lyon,-3\n';
const ROWS = [
  { order_id: '042', city: 'Köln', amount: '2.50' },
  { order_id: '42', city: 'Besançon', amount: null },
  { order_id: '42.0', city: 'Lyon', amount: '-3' },
];
const TABS = CLEAN.replaceAll(',', '\t');
const eachLine = (change) => `${CLEAN.trimEnd().split('\n').map(change).join('\n')}\n`;

const FORMS = {
  'as it is': CLEAN,
  'with a byte-order mark': `\uFEFF${CLEAN}`,
  'in UTF-16 with tabs': iconv.encode(`\uFEFF${TABS}`, 'utf-16le'),
  'in big-endian UTF-16': iconv.encode(`\uFEFF${CLEAN}`, 'utf-16be'),
  'in UTF-16 with no mark': iconv.encode(CLEAN, 'utf-16le'),
  'in UTF-32': iconv.encode(`\uFEFF${CLEAN}`, 'utf-32le'),
  'in Windows-1252': iconv.encode(CLEAN, 'windows-1252'),
  zipped: gzipSync(CLEAN),
  'with CRLF': CLEAN.replaceAll('\n', '\r\n'),
  'with doubled carriage returns': CLEAN.replaceAll('\n', '\r\r\n'),
  'with old Mac line endings': CLEAN.replaceAll('\n', '\r'),
  'with old Mac line endings and a last line feed': `${CLEAN.trimEnd().replaceAll('\n', '\r')}\n`,
  'with old Mac line endings and one CRLF': CLEAN.replaceAll('\n', '\r').replace('2.50\r', '2.50\r\n'),
  'with mixed line endings': CLEAN.replace('\n', '\r\n'),
  'with no last line ending': CLEAN.trimEnd(),
  'with semicolons and decimal commas': CLEAN.replaceAll(',', ';').replace('2.50', '2,50'),
  'with bars': CLEAN.replaceAll(',', '|'),
  'with a sep= line': `sep=^\n${CLEAN.replaceAll(',', '^')}`,
  'with a title': `Orders, March\n\n${CLEAN}`,
  'with a padded title': `Orders,,\n,,\n${CLEAN}`,
  'with export details': `Exported by,nightly job\nRows,3\n${CLEAN}`,
  'with empty rows': `\n${CLEAN.replace('\n42,', '\n,,\n  \n42,')}\n,,\n`,
  'with every cell quoted': eachLine((line) => `"${line.replaceAll(',', '","')}"`),
  'with a space after each comma': CLEAN.replaceAll(',', ', ').replace('Lyon', '"Lyon"'),
  'with spaces after the names': CLEAN.replace('order_id,city,amount', 'order_id ,city ,amount '),
  'with an empty last column': eachLine((line) => `${line},`),
  'with a comma after each row but the header': eachLine((line, at) => (at > 0 ? `${line},` : line)),
};

describe.each([[['order_id']], [[]]])('with the key %j', (key) => {
  test.each(Object.keys(FORMS))('a file %s gives the same records', async (form) => {
    const { rows, broken } = await read({ 'in.csv': FORMS[form] }, { key });
    expect({ rows, broken }).toEqual({ rows: ROWS, broken: [] });
  });
});

describe('the header', () => {
  test('takes the spelling of the rules, and of earlier files', async () => {
    const files = { 'a.csv': 'Order ID,Amount\n1,2\n', 'b.csv': 'AMOUNT,order-id\n4,3\n' };
    expect((await read(files, { key: ['order_id'] })).rows).toEqual([
      { order_id: '1', Amount: '2' },
      { order_id: '3', Amount: '4' },
    ]);
  });

  test('prefers an exact match, and refuses two that are as good', async () => {
    expect((await read({ 'in.csv': 'ID,id\n1,2\n' }, { key: ['id'] })).rows).toEqual([{ ID: '1', id: '2' }]);
    await expect(read({ 'in.csv': 'ID,Id\n1,2\n' }, { key: ['id'] })).rejects.toThrow('columns 1 and 2');
    await expect(read({ 'in.csv': 'id,id\n1,2\n' }, { key: ['id'] })).rejects.toThrow('columns 1 and 2');
  });

  test('loses no column that is unnamed or named twice', async () => {
    const { rows } = await read({ 'in.csv': ',v,v,v_2\nw,x,y,z\na,b,c,d\n' });
    expect(rows[0]).toEqual({ column_1: 'w', v: 'x', v_3: 'y', v_2: 'z' });
  });

  test('without the key, is listed in the error', async () => {
    const reading = read({ 'in.csv': 'Title\n\nident;v\n1;a\n' }, { key: ['idnet'] });
    await expect(reading).rejects.toThrow('no column "idnet". Its columns are "ident", "v".');
  });

  test('is not taken from a row of data', async () => {
    await expect(read({ 'in.csv': 'id,v\nb,x\na,y\nc,z\n' }, { key: ['a'] })).rejects.toThrow('no column "a"');
    expect((await read({ 'in.csv': 'name\nSmith, J\nJones, K\nLee, A\n' })).broken).toEqual([2, 3, 4]);
    expect((await read({ 'in.csv': 'a,b\nx,\nu,v\n1,2\n' })).rows).toHaveLength(3);
  });

  test('is not taken for a title where cells hold lists', async () => {
    const { rows, broken } = await read({ 'in.csv': 'id,tags\n1,a;b;c\n2,d;e;f\n3,g;h;i,\n' });
    expect([rows.map(({ tags }) => tags), broken]).toEqual([['a;b;c', 'd;e;f'], [4]]);
    const titled = await read({ 'in.csv': 'Payments, March\nid;sum\n1;2,50\n2;3,00\n' });
    expect(titled.rows.map(({ sum }) => sum)).toEqual(['2.50', '3.00']);
  });

  test('can be named by its line, and a guess is reported', async () => {
    const file = { 'in.csv': 'x,y\na,b\n1,2\n' };
    expect((await read(file, { headerLine: 2 })).rows).toEqual([{ a: '1', b: '2' }]);
    expect((await read({ 'in.csv': 'x\na,b\n1,2\n' }, { key: ['a'] })).notes).toEqual([
      expect.stringContaining('line 2 as the header'),
    ]);
    await expect(read(file, { headerLine: 9 })).rejects.toThrow('no header on line 9');
  });

  test('alone, or nothing at all, is no error', async () => {
    const { records, sources } = await read({ 'a.csv': 'id,v\n', 'b.csv': '' }, { key: ['id'] });
    expect(records).toEqual([]);
    expect(sources.map(({ columns }) => columns)).toEqual([['id', 'v'], undefined]);
  });
});

describe('a broken row costs only itself', () => {
  test.each([
    ['an unclosed quote', '2,"b', 'not closed'],
    ['a quote that is not doubled', '2,"b"c"', 'not doubled'],
    ['too many cells', '2,b,c', '3 cells'],
    ['an empty cell too many', '2,b,', '3 cells'],
    ['too few cells', '2', '1 cell '],
    ['too many bytes', `2,${'b'.repeat(MAX_RECORD_BYTES + 9)}`, 'over the limit'],
  ])('%s', async (_, row, cause) => {
    for (const next of ['3,c', '3,"c"']) {
      const { records, rows, broken } = await read({ 'in.csv': `id,v\n1,a\n${row}\n${next}\n4,d\n` }, { key: ['id'] });
      expect(rows.map(({ id }) => id)).toEqual(['1', '3', '4']);
      expect(broken).toEqual([3]);
      expect(records[1].problem).toContain(cause);
      expect(records[1].payload).toBe(row.slice(0, 1024));
      expect(records.at(-1).line).toBe(5);
    }
  });

  test('an unclosed quote above megabytes of rows', async () => {
    const { sound, broken } = await read({ 'in.csv': `id,v\n1,"a\n${`2,${'b'.repeat(997)}\n`.repeat(6000)}` });
    expect([sound.length, broken]).toEqual([6000, [2]]);
  });

  test('a stray byte in UTF-8, which is kept', async () => {
    const stray = Buffer.from('2,K\xf6ln', 'latin1');
    const { records, rows } = await read({ 'in.csv': Buffer.concat([Buffer.from('id,v\n1,Köln\n'), stray]) });
    expect(rows).toEqual([{ id: '1', v: 'Köln' }]);
    expect(Buffer.from(records[1].payload)).toEqual(stray);
  });

  test('the header of a second export, joined to the first', async () => {
    expect((await read({ 'in.csv': CLEAN + CLEAN })).broken).toEqual([5]);
    expect((await read({ 'in.csv': 'id,v\n1,a\nid,v\n"id","v"\n\uFEFFid,v\n2,b\n' })).broken).toEqual([3, 4, 5]);
    expect((await read({ 'in.csv': 'word\nword\n' })).rows).toEqual([{ word: 'word' }]);
  });

  const INNER = `7,${'b'.repeat(997)}\n`;
  const LONG_LINE = 'b'.repeat(MAX_RECORD_BYTES + 9);
  test.each([
    ['many lines', INNER.repeat(6000), 6000],
    ['many lines with doubled quotes', `${INNER.repeat(6000)}8,""c""\n`, 6001],
    ['many lines with escaped quotes', `\\"c\n${INNER.repeat(6000)}8,\\"\n`, 6002],
    ['a long first line', `${LONG_LINE}\n${INNER}`, 2],
    ['a long inner line', `${INNER}${LONG_LINE}\n${INNER}`, 3],
    ['a long last line', `${INNER}${INNER}${LONG_LINE}`, 2],
  ])('a cell over the limit with %s, none of which is a row', async (_, cell, breaks) => {
    const { records } = await read({ 'in.csv': `id,v\n1,a\n2,"${cell}"\n3,"c"\n` }, { key: ['id'] });
    expect(records.map(({ line, problem }) => [line, problem])).toEqual([
      [2, undefined],
      [3, expect.stringContaining(`runs to line ${3 + breaks}, and is over the limit`)],
      [4 + breaks, undefined],
    ]);
  });

  test('an unclosed quote megabytes above the next quoted cell', async () => {
    const { sound, broken } = await read({ 'in.csv': `id,v\n1,"a\n${INNER.repeat(6000)}3,"c"\n` });
    expect([sound.length, sound.at(-1).line, broken]).toEqual([6001, 6003, [2]]);
  });
});

test('a row keeps its line breaks, its line number and its spelling', async () => {
  const { records, rows } = await read({ 'in.csv': 'id,v\r\n1,"a\r\n\r\n""b"""\r\n2,12" pipe\r\n' });
  expect(rows.map(({ v }) => v)).toEqual(['a\r\n\r\n"b"', '12" pipe']);
  expect(records.map(({ line, written }) => [line, written])).toEqual([
    [2, '1,"a\r\n\r\n""b"""'],
    [5, '2,12" pipe'],
  ]);
});

test('a row of totals is a record, with a note', async () => {
  const { rows, notes } = await read({ 'in.csv': 'id,n\na,1\nTotal,1\n' });
  expect([rows.length, notes]).toEqual([2, [expect.stringContaining('line 3 looks like a row of totals')]]);
});

test('tab-separated text need not quote its quotes', async () => {
  expect((await read({ 'in.tsv': 'id\tv\n1\t"a" b\n' })).rows).toEqual([{ id: '1', v: '"a" b' }]);
});

test('any cells survive, wherever the text is cut between lines', () => {
  const cell = fc.string({ unit: fc.constantFrom('a', ' ', ',', '"', '\n', '\r', '\\', 'é') });
  const table = fc.array(fc.tuple(cell, cell, cell), { minLength: 1 });
  const property = fc.property(table, (rows) => {
    const quote = (text) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
    const text = rows.map((cells) => `${cells.map(quote).join(',')}\n`).join('');
    const splitter = new RowSplitter({ delimiter: ',', newline: '\n', width: 3 });
    const found = text.split(/(?<=\n)/).flatMap((line) => splitter.push(line));
    expect(found.map(({ cells }) => cells)).toEqual(rows);
  });
  fc.assert(property, { seed: 1 });
});

describe('a code page', () => {
  test.each([
    ['windows-1251', 'Москва'],
    ['windows-1250', 'Wrocław'],
    ['gbk', '北京'],
    ['shift_jis', '東京タワー'],
    ['cp949', '서울'],
  ])('such as %s has to be named', async (encoding, city) => {
    const file = { 'in.csv': iconv.encode(`id,city\n1,${city}\n`, encoding) };
    await expect(read(file)).rejects.toThrow('--encoding');
    expect((await read(file, { encoding })).rows).toEqual([{ id: '1', city }]);
    expect((await read(file, { encoding: 'utf-8' })).broken).toEqual([2]);
  });

  test('that is assumed is reported', async () => {
    expect((await read({ 'in.csv': FORMS['in Windows-1252'] })).notes).toEqual([expect.stringContaining('1252')]);
  });

  test('that is unknown or does not fit is refused', async () => {
    const file = { 'in.csv': FORMS['in Windows-1252'] };
    await expect(read(file, { encoding: 'klingon' })).rejects.toThrow('not known');
    await expect(read(file, { encoding: 'ascii' })).rejects.toThrow('not ascii');
  });
});
