import { describe, expect, test } from 'vitest';
import { convert, read } from './support.js';

const fileOf = (values) => ({ 'in.csv': `id;v\n${values.map((value, id) => `${id};${value}\n`).join('')}` });
const column = async (values, options) => (await read(fileOf(values), options)).rows.map(({ v }) => v);
const TIME = { times: ['v'] };
const NUMBER = { numbers: ['v'] };

describe('dates', () => {
  test.each([
    ['31/01/2026', '2026-01-31'],
    ['1/31/2026 8:05', '2026-01-31T08:05:00'],
    ['1/31/26 12:05:09 AM', '2026-01-31T00:05:09'],
    ['03.04.2026 10:00:00,123456', '2026-04-03T10:00:00.123456'],
    ['04/04/2026', '2026-04-04'],
    ['2026/3/4 1:00 pm', '2026-03-04T13:00:00'],
    ['2026-03-04 01:00 PM', '2026-03-04T13:00:00'],
    ['4-Mar-26', '2026-03-04'],
    ['March 4th, 2026 at 10:00 UTC', '2026-03-04T10:00:00Z'],
    ['Wed, 04 Mar 2026 10:00:00 +0100', '2026-03-04T10:00:00+0100'],
    ['20260304', '2026-03-04'],
    ['2026-03-04 10:00:00', '2026-03-04 10:00:00'],
    ['1772618400', '1772618400'],
    ['31/02/2026', '31/02/2026'],
    ['4 Mar 2026 10:00 CST', '4 Mar 2026 10:00 CST'],
  ])('%s is read as %s', async (cell, standard) => {
    const { rows, records } = await read(fileOf([cell]), TIME);
    expect([rows[0].v, records[0].written]).toEqual([standard, `0;${cell}`]);
  });

  test('that could be either way round are refused, with formats that would settle it', async () => {
    await expect(column(['03/04/2026 9:30', '04/03/2026 9:30'], TIME)).rejects.toThrow(
      /line 2: "03\/04\/2026 9:30".*--time-format "dd\/MM\/yyyy HH:mm" or --time-format "MM\/dd\/yyyy HH:mm"/,
    );
  });

  test('are settled by the last row of a long file, and stay in order', async () => {
    const { rows } = await read(fileOf([...Array(40_000).fill('03/04/2026'), '03/14/2026']), TIME);
    expect(rows[0].v).toBe('2026-03-04');
    expect(rows.filter(({ id }, at) => id === String(at))).toHaveLength(40_001);
  });

  test('are settled by another column', async () => {
    const { rows } = await read({ 'in.csv': 'v,due\n03/04/2026,17/04/2026\n' }, TIME);
    expect(rows).toEqual([{ v: '2026-04-03', due: '17/04/2026' }]);
  });

  test('in both orders are refused', async () => {
    await expect(column(['13/04/2026', '04/13/2026'], TIME)).rejects.toThrow(/line 2.*line 3.*--time-format/);
  });

  test('are left alone under a time format, and where the rules read no time', async () => {
    expect(await column(['03/04/2026'], { ...TIME, timeFormat: 'dd/MM/yyyy' })).toEqual(['03/04/2026']);
    expect(await column(['03/04/2026'])).toEqual(['03/04/2026']);
  });

  test('as day numbers are not taken for 1970', async () => {
    await expect(column(['46085,5'], TIME)).rejects.toThrow('--serial-dates');
    const serial = await column(['46085,5', '46086'], { ...TIME, serialDates: true });
    expect(serial).toEqual(['2026-03-04T12:00:00.000', '2026-03-05']);
    expect(await column(['46085'], { ...TIME, serialDates: false })).toEqual(['46085']);
  });

  test('are not seen in the numbers and versions of an orderBy', async () => {
    for (const cell of ['46085', '20260304', '1.2.10']) {
      expect(await column([cell], { ...TIME, ...NUMBER })).toEqual([cell]);
    }
  });
});

describe('dates in JSON', () => {
  const options = { times: ['order.at'] };
  const line = (at) => `{"n": 9007199254740993, "at": "1/2/2026", "order": {"at": ${JSON.stringify(at)}}}\n`;

  test('are respelled for the rules only, and written out as they were', async () => {
    const sound = line('2026-01-01') + line('03/04/2026') + line(46085) + line('13/04/2026');
    const file = { 'in.jsonl': Buffer.from(`${sound}\xff\n`, 'latin1') };
    const { rows, records } = await read(file, options);
    expect(rows.map(({ order }) => order.at)).toEqual(['2026-01-01', '2026-04-03', 46085, '2026-04-13']);
    expect(records[1].payload).toBe('{"n":9007199254740993,"at":"1/2/2026","order":{"at":"2026-04-03"}}');
    expect([...records[4].payload]).toEqual([0xff]);
    expect(String(await convert(file, 'out.jsonl', options))).toBe(sound);
  });

  test('are not guessed either', async () => {
    await expect(read({ 'in.jsonl': line('03/04/2026') }, options)).rejects.toThrow('--time-format');
  });
});

describe('numbers', () => {
  test.each([
    [
      ['2,50', '1.234,5', '1\u00a0234,5', '1.234', '1,5E+3'],
      ['2.50', '1234.5', '1234.5', '1234', '1.5E+3'],
    ],
    [
      ['1,234', '1,234.5', "1'234.5"],
      ['1234', '1234.5', '1234.5'],
    ],
    [
      ['n/a', '1,234', '0,125'],
      ['n/a', '1.234', '0.125'],
    ],
    [
      ['(5)', '5-', '−5', '007'],
      ['-5', '-5', '-5', '007'],
    ],
  ])('%j are read as %j', async (cells, plain) => {
    expect(await column(cells, NUMBER)).toEqual(plain);
  });

  test('that could be a thousand times larger are refused, unless a flag or the file settles it', async () => {
    await expect(column(['1,234'], NUMBER)).rejects.toThrow(/1234 or 1\.234.*--decimal-mark/);
    await expect(column(['1.234'], NUMBER)).rejects.toThrow('--decimal-mark');
    expect(await column(['1,234'], { ...NUMBER, decimalMark: ',' })).toEqual(['1.234']);
    expect((await read({ 'in.csv': 'v;w\n1.234;2,5\n' }, NUMBER)).rows).toEqual([{ v: '1234', w: '2.5' }]);
    expect((await read({ 'in.csv': 'v,w\n1.234,a\n' }, NUMBER)).rows[0].v).toBe('1.234');
  });

  test('with both marks are refused where they decide anything', async () => {
    await expect(column(['1,5', '1.5'], NUMBER)).rejects.toThrow('--decimal-mark');
    await expect(column(['1,5', '1.5'], { key: ['v'] })).rejects.toThrow('--decimal-mark');
    expect(await column(['1,5', '1.5'], { key: ['v'], decimalMark: '.' })).toEqual(['1,5', '1.5']);
  });

  test('with a unit stay text, with one note', async () => {
    const { rows, notes } = await read(fileOf(['9 kg', '$10']), NUMBER);
    expect([rows.map(({ v }) => v), notes]).toEqual([['9 kg', '$10'], [expect.stringContaining('"9 kg"')]]);
  });

  test('are not seen in text or in keys that only look grouped', async () => {
    expect(await column(['1,2,3', '4,5'])).toEqual(['1,2,3', '4,5']);
    const { rows } = await read({ 'in.csv': 'v;w\n1.234;2,5\n1234;2,5\n' }, { key: ['v'] });
    expect(rows.map(({ v }) => v)).toEqual(['1.234', '1234']);
    expect((await read({ 'in.csv': 'v,w\n"1,5",a\n' })).rows[0].v).toBe('1,5');
  });
});
