import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { JsonWalker } from '../../../cli/input/json/walker.js';
import { readRecords } from '../../../cli/input/read.js';
import { MAX_RECORD_BYTES } from '../../../shared/records/json.js';
import { jsonLines, scratch } from '../../support/cli.js';
import { NO_FIELDS, read } from './support.js';

const ROWS = [
  { id: 'a', city: 'Köln', parts: [{ n: 1 }] },
  { id: 'b"]}', city: null, parts: [] },
];
const LINES = jsonLines(ROWS);
const indented = (value) => JSON.stringify(value, null, 2);

const FORMS = {
  'JSON Lines': LINES,
  'with a byte-order mark, CRLF and blank lines': `\uFEFF${LINES.replaceAll('\n', '\r\n \r\n')}`,
  'with old Mac line endings': LINES.replaceAll('\n', '\r'),
  'with old Mac line endings and a last line feed': LINES.replace('\n', '\r'),
  'in UTF-16': Buffer.from(`\uFEFF${LINES}`, 'utf16le'),
  'zipped in two parts': Buffer.concat(ROWS.map((row) => gzipSync(jsonLines([row])))),
  'an array': JSON.stringify(ROWS),
  'an indented array': indented(ROWS),
  'two arrays': ROWS.map((row) => `${JSON.stringify([row])}\n`).join(''),
  'a record and then arrays': jsonLines([ROWS[0], [], [ROWS[1]]]),
  'a record and then an indented array': `${jsonLines([ROWS[0]])}${indented([ROWS[1]])}`,
  'indented objects': ROWS.map(indented).join('\n'),
};

describe.each(['in.jsonl', 'in.json', 'IN.CSV', 'in'])('a file named %s', (name) => {
  test.each(Object.keys(FORMS))('is read as %s', async (form) => {
    const { rows, broken } = await read({ [name]: FORMS[form] });
    expect({ rows, broken }).toEqual({ rows: ROWS, broken: [] });
  });
});

test('records keep their spelling and their line', async () => {
  const { records } = await read({ 'a.jsonl': '\n{ "n": 1.0 }\r\n', 'b.json': '\n[\n{"n":9007199254740993},\n\n7]' });
  expect(records.map(({ line, payload }) => [line, payload])).toEqual([
    [2, '{ "n": 1.0 }'],
    [3, '{"n":9007199254740993}'],
    [5, '7'],
  ]);
});

test('lines are whole across chunks', async () => {
  const rows = Array.from({ length: 30_000 }, (_, id) => ({ id, text: 'é€😀'.repeat(id % 7) }));
  for (const content of [jsonLines(rows), Buffer.from(`\uFEFF${jsonLines(rows)}`, 'utf16le')]) {
    const { records } = await read({ 'in.jsonl': content });
    expect(records.map(({ payload }) => `${payload}\n`).join('') === jsonLines(rows)).toBe(true);
  }
});

describe('a broken line costs only itself', () => {
  test.each(['{"id":', '{"id":"a', '{', '[1,2', '[]', 'oops'])('%s, even as the first', async (line) => {
    for (const name of ['in.jsonl', 'in.json', 'in']) {
      const { records } = await read({ [name]: `${line}\n${LINES}` });
      expect(records.map(({ payload }) => `${payload}\n`).join(''), name).toBe(`${line}\n${LINES}`);
    }
  });

  test('bytes that are not UTF-8 are kept', async () => {
    const bad = Buffer.from('{"id":"\xff"}', 'latin1');
    const { rows, records } = await read({ 'in.jsonl': Buffer.concat([bad, Buffer.from(`\n${LINES}`)]) });
    expect(rows).toEqual(ROWS);
    expect(Buffer.from(records[0].payload)).toEqual(bad);
  });

  test('a line over the limit, but not one at it', async () => {
    const line = (bytes) => `{"v":"${'x'.repeat(bytes - 8)}"}\n`;
    const { broken, sound } = await read({ 'in.jsonl': line(3 * MAX_RECORD_BYTES) + line(MAX_RECORD_BYTES) + LINES });
    expect([broken, sound.map(({ line }) => line)]).toEqual([[1], [2, 3, 4]]);
  });

  test.each(['[{"id":1},\n{"id":', '[{"id":1},\n'])(
    'an array that is cut short is not taken for whole',
    async (text) => {
      const { rows, broken } = await read({ 'in.json': text });
      expect({ rows, broken }).toEqual({ rows: [{ id: 1 }], broken: [2] });
    },
  );
});

describe('records inside a document', () => {
  test('are found in GeoJSON', async () => {
    const document = { type: 'FeatureCollection', links: [{ rel: 'self' }], features: ROWS, bbox: [1, 2] };
    expect((await read({ 'in.json': JSON.stringify(document) })).rows).toEqual(ROWS);
  });

  test('are found in the only array of objects, with a note', async () => {
    const { rows, notes } = await read(
      { 'in.json': indented({ tags: ['x'], page: { items: ROWS } }) },
      { key: ['id'] },
    );
    expect([rows, notes]).toEqual([ROWS, [expect.stringContaining('"page.items"')]]);
  });

  test('are found in a document too large to be a record', async () => {
    const data = Array.from({ length: 6000 }, (_, id) => ({ id, text: 'x'.repeat(1000) }));
    expect((await read({ 'in.json': JSON.stringify({ data }) })).sound).toHaveLength(6000);
    await expect(read({ 'in.json': JSON.stringify({ data, more: ROWS }) })).rejects.toThrow('--records');
  });

  test('are not looked for in an object that has the key', async () => {
    expect((await read({ 'in.json': indented(ROWS[0]) }, { key: ['id'] })).rows).toEqual([ROWS[0]]);
    expect((await read({ 'in.json': indented(ROWS[0]) }, { records: '.' })).rows).toEqual([ROWS[0]]);
  });

  test.each(['in.json', 'in.jsonl'])('stay inside a record that spans lines with no indent, in %s', async (name) => {
    const file = { [name]: '{"id":1,"items":[{"n":1},\n{"n":2},\n{"n":3}]}\n{"id":2\n}\n' };
    const rows = [{ id: 1, items: [{ n: 1 }, { n: 2 }, { n: 3 }] }, { id: 2 }];
    expect((await read(file, { records: '.' })).rows).toEqual(rows);
    expect((await read(file, { key: ['id'] })).rows).toEqual(rows);
  });

  test('must be named where there are several arrays', async () => {
    const file = { 'in.json': JSON.stringify({ errors: [{ code: 1 }], data: ROWS }) };
    await expect(read(file)).rejects.toThrow(/"errors", "data".*--records/);
    await expect(read(file, { records: 'rows' })).rejects.toThrow('Its arrays are "errors", "data"');
    expect((await read(file, { records: 'data' })).rows).toEqual(ROWS);
  });

  test('are the same wherever the bytes are cut', () => {
    const bytes = Buffer.from(`${indented({ 'a\\"': { b: ROWS }, c: '[' })}\n[1]\nstray\n`);
    const walker = new JsonWalker(true);
    const whole = new JsonWalker(true).push(bytes);
    expect(whole.map(({ kind }) => kind).join(' ')).toBe('array element element object array element stray');
    expect([...bytes].flatMap((byte) => walker.push(Buffer.of(byte)))).toEqual(whole);
  });
});

describe('a file of one row with a repeated field', () => {
  const ROW = { order: '1', items: [{ sku: 'a' }] };
  const LONE = jsonLines([ROW]);

  test.each(['export-000000000007.json', 'part-00003-c000.json'])('is a row when named %s', async (name) => {
    const { rows, notes } = await read({ [name]: LONE });
    expect({ rows, notes }).toEqual({ rows: [ROW], notes: [] });
  });

  test('is a row beside shards with that field, before them or after', async () => {
    const others = [{ order: '2', items: [] }, { order: '3' }];
    const files = { 'a.json': LONE, 'b.json.gz': gzipSync(jsonLines(others)), 'c.json': LONE };
    expect((await read(files)).rows).toEqual([ROW, ...others, ROW]);
  });

  test('is a row if it has an id, with a note', async () => {
    const row = { id: 1, items: [{ sku: 'a' }], taxes: [{ rate: 1 }] };
    const { rows, notes } = await read({ 'in.json': jsonLines([row]) });
    expect({ rows, notes }).toEqual({ rows: [row], notes: [expect.stringContaining('--records')] });
  });

  test.each([
    ['nothing marks it as a row', { 'page-1.json': jsonLines([{ count: 1, items: ROW.items }]) }, []],
    ['it is indented', { 'in.json': indented({ id: 1, items: ROW.items }) }, []],
    ['the key is in the array', { 'part-00000.json': jsonLines([{ id: 1, items: ROW.items }]) }, ['sku']],
    ['the other files lack that field', { 'a.json': LONE, 'b.json': LINES }, []],
  ])('is still a document around its records where %s', async (_, files, key) => {
    const { rows, notes } = await read(files, { key });
    expect([rows[0], notes]).toEqual([{ sku: 'a' }, [expect.stringContaining('--records .')]]);
  });
});

describe('an input that cannot be read', () => {
  test('is refused before any record of another', async () => {
    const dir = scratch();
    writeFileSync(join(dir, 'a.jsonl'), LINES);
    const first = (other) => readRecords([join(dir, 'a.jsonl'), other], { fields: NO_FIELDS }).next();
    await expect(first(join(dir, 'b.jsonl'))).rejects.toThrow('b.jsonl: there is no such file');
    await expect(first(scratch())).rejects.toThrow('the folder has no data files');
  });

  test.each([
    ['in.jsonl.gz', gzipSync(LINES).subarray(0, -9), 'damaged gzip'],
    ['in.xlsx', 'PK\x03\x04\x14\0', 'spreadsheet'],
    ['in.json', '<html>\n<p>Not found', 'does not begin as JSON'],
  ])('%s is named with the cause', async (name, content, cause) => {
    await expect(read({ [name]: content })).rejects.toThrow(cause);
  });
});
