import { chmodSync, linkSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { checkOutputs, openDroppedWriter, openWriter, writeDurably } from '../../../cli/output/write.js';
import { temporaryProblem } from '../../../cli/temporary.js';
import { describeFileError } from '../../../shared/disk.js';
import { jsonLines, scratch } from '../../support/cli.js';
import { firstseenHere } from '../../support/in-process.js';
import { convert, read } from '../input/support.js';

const text = async (...args) => String(await convert(...args));

describe('CSV to CSV', () => {
  test('keeps the lines, their endings and the byte-order mark', async () => {
    const csv = '\uFEFF"Order ID";v\r\n1;"2,50"\r\n2;=A1\r\n3;"a\nb"\r\n';
    expect(await text({ 'in.csv': csv }, 'out.csv', { key: ['order_id'] })).toBe(csv);
    expect(await text({ 'in.csv': Buffer.from(csv, 'utf16le') }, 'out.csv')).toBe(csv);
  });

  test('keeps a header that has no rows, and drops a title', async () => {
    expect(await text({ 'a.csv': '', 'b.csv': 'Orders\n\nid,v\n' }, 'out.csv', { key: ['id'] })).toBe('id,v\n');
  });

  test('writes one header for files that share it', async () => {
    expect(await text({ 'a.csv': 'id,v\n1,"a"\n', 'b.csv': 'ID,V\n2,"b"' }, 'out.csv')).toBe('id,v\n1,"a"\n2,"b"\n');
  });

  test('puts each cell under its own column where headers differ', async () => {
    const files = { 'a.csv': 'id,v\n1,a\n', 'b.csv': 'v;id\nb;2\n', 'c.jsonl': '{"w":true,"id":3}\n' };
    expect(await text(files, 'out.csv')).toBe('id,v,w\n1,a,\n2,b,\n3,,true\n');
  });

  test('stops at a new column once a direct header is out', async () => {
    const files = { 'a.csv': 'id,v\n1,a\n', 'b.csv': 'v,id\nb,2\n' };
    expect(await text(files, 'out.csv', { direct: true })).toBe('id,v\n1,a\n2,b\n');
    await expect(text({ ...files, 'c.csv': 'id,w\n3,c\n' }, 'out.csv', { direct: true })).rejects.toThrow('column "w"');
  });
});

describe('a conversion', () => {
  test.each([
    ['in.csv', 'id,v\n042,\n', 'out.jsonl', '{"id":"042","v":null}\n'],
    ['in.csv', 'id,v\n1,a\n2,b\n', 'out.json', '[\n{"id":"1","v":"a"},\n{"id":"2","v":"b"}\n]\n'],
    ['in.csv', 'id,v\n', 'out.json', '[]\n'],
    ['in.csv', 'id,v\n1,a\n', 'out.tsv', 'id\tv\n1\ta\n'],
    ['in.tsv', 'id\tv\n1\ta,b\n', 'OUT.CSV', 'id,v\n1,"a,b"\n'],
    ['in.tsv', 'id\tv\n1\ta,b\n', 'out.txt', 'id\tv\n1\ta,b\n'],
    ['in.json', '[{\n  "n": 1.10,\n  "s": "a\\n b"\n}]', 'out.ndjson', '{"n": 1.10,"s": "a\\n b"}\n'],
    ['in.jsonl', '{"v":null}\n', 'out.csv', 'v\n""\n'],
    [
      'in.jsonl',
      '{"n":9007199254740993,"2026":1.10,"o":{"a":[1,"}"]}}\n',
      'out.csv',
      'n,2026,o\n9007199254740993,1.10,"{""a"":[1,""}""]}"\n',
    ],
  ])('of %s %j to %s', async (name, content, out, expected) => {
    expect(await text({ [name]: content }, out)).toBe(expected);
  });

  test.each([false, true])('is zipped by its name (direct: %s)', async (direct) => {
    const zipped = await convert({ 'in.csv': 'id\n1\n2\n' }, 'out.jsonl.gz', { direct });
    expect(String(gunzipSync(zipped))).toBe('{"id":"1"}\n{"id":"2"}\n');
  });

  test('makes no formula, and leaves numbers be', async () => {
    const values = ['=1+1', '+A1', '-2+3', '@SUM(A1)', ' =1', '\t=1', 'a;=1', '-5', -1.5e-7, '+49'];
    const csv = await text({ 'in.jsonl': jsonLines(values.map((value) => ({ '=v': value }))) }, 'out.csv');
    expect(csv).toBe(`'=v\n'=1+1\n'+A1\n'-2+3\n'@SUM(A1)\n' =1\n"'\t=1"\n"a;=1"\n-5\n-1.5e-7\n+49\n`);
  });
});

describe('the formula guard', () => {
  async function written(options) {
    const { dir, sound } = await read({ 'in.jsonl': '{"phone":"+44 20 7946 0000","change":"-5.99%","n":-5}\n' });
    const notes = [];
    const writer = await openWriter(join(dir, 'out.csv'), { ...options, note: (text) => notes.push(text) });
    await writer.write(sound);
    await writer.close();
    return [readFileSync(join(dir, 'out.csv'), 'utf8'), notes];
  }

  test('counts the cells that it changes', async () => {
    expect(await written({})).toEqual([
      "phone,change,n\n'+44 20 7946 0000,'-5.99%,-5\n",
      [expect.stringMatching(/2 cells .*"\+44 20 7946 0000".*--no-formula-guard/)],
    ]);
  });

  test('can be turned off', async () => {
    expect(await written({ formulaGuard: false })).toEqual(['phone,change,n\n+44 20 7946 0000,-5.99%,-5\n', []]);
  });
});

describe('the dropped list', () => {
  async function listed(out) {
    const files = { 'a.csv': 'id,v\n=1,a\n', 'b.jsonl': Buffer.from('{"id":\n\xff\n', 'latin1') };
    const { dir, records } = await read(files);
    const writer = await openDroppedWriter(join(dir, out), { note: () => undefined });
    await writer.write(records.map((record, at) => ({ record, reason: at ? 'rejected' : 'duplicate', detail: 'why' })));
    await writer.close();
    return readFileSync(join(dir, out), 'utf8').replaceAll(`${dir}/`, '').trimEnd().split('\n');
  }

  test('as JSON Lines nests what is a record, and quotes what is not', async () => {
    expect((await listed('dropped')).map((line) => JSON.parse(line))).toEqual([
      { reason: 'duplicate', detail: 'why', file: 'a.csv', line: 2, record: { id: '=1', v: 'a' } },
      { reason: 'rejected', detail: 'why', file: 'b.jsonl', line: 1, record: '{"id":' },
      { reason: 'rejected', detail: 'why', file: 'b.jsonl', line: 2, record: 'base64:/w==' },
    ]);
  });

  test('as CSV holds the line as written, but no formula', async () => {
    const [header, first] = await listed('dropped.csv');
    expect([header, first]).toEqual(['reason,detail,file,line,record', `duplicate,why,a.csv,2,"'=1,a"`]);
  });
});

test('a read-only or full disk is named in plain words, with the path', () => {
  const failure = (code) => Object.assign(new Error(code), { code, path: 'state' });
  expect(describeFileError(failure('EROFS'))).toBe('cannot use state: the disk is read-only');
  expect(temporaryProblem(failure('ENOSPC')).message).toMatch(/the disk is full. Set TMPDIR/);
  expect(describeFileError(failure('EADDRINUSE'))).toBeUndefined();
});

describe('an output file', () => {
  const record = { source: { path: '-', format: 'jsonl' }, line: 1, payload: '{"id":1}' };

  test('stays as it was until the writer closes, and after it aborts', async () => {
    const dir = scratch({ 'out.jsonl': 'old' });
    const writer = await openWriter(join(dir, 'out.jsonl'));
    await writer.write([record]);
    expect(readFileSync(join(dir, 'out.jsonl'), 'utf8')).toBe('old');
    await writer.abort();
    expect([readdirSync(dir), readFileSync(join(dir, 'out.jsonl'), 'utf8')]).toEqual([['out.jsonl'], 'old']);
  });

  test('that is direct has each record at once', async () => {
    const path = join(scratch(), 'out.jsonl');
    const writer = await openWriter(path, { direct: true });
    await writer.write([record]);
    expect(readFileSync(path, 'utf8')).toBe('{"id":1}\n');
    await writer.close();
  });

  test('keeps its link and its permissions', async () => {
    const dir = scratch({ real: 'old' });
    chmodSync(join(dir, 'real'), 0o600);
    symlinkSync('real', join(dir, 'link'));
    await writeDurably(join(dir, 'link'), 'new');
    expect(lstatSync(join(dir, 'link')).isSymbolicLink()).toBe(true);
    expect([readFileSync(join(dir, 'real'), 'utf8'), statSync(join(dir, 'real')).mode & 0o777]).toEqual(['new', 0o600]);
  });

  test.each(['x.xlsx', 'X.XLS', 'x.avro', 'x.orc', 'x.xml.gz', 'x.csv.zst', 'x.zip'])(
    'named %s is refused, since that format is not written',
    async (name) => {
      const dir = scratch();
      await expect(openWriter(join(dir, name))).rejects.toThrow('does not write');
      await expect(openDroppedWriter(join(dir, name))).rejects.toThrow('does not write');
      expect(readdirSync(dir)).toEqual([]);
    },
  );

  test.runIf(process.platform === 'linux')('on a full disk fails with the cause', async () => {
    const { status, stderr } = await firstseenHere(scratch({ 'in.csv': 'id\n1\n' }), [
      'run',
      'in.csv',
      '--out',
      '/dev/full',
    ]);
    expect([status, stderr]).toEqual([2, 'firstseen: cannot write /dev/full: the disk is full\n']);
  });

  test('in Cloud Storage is refused with the command that copies it', async () => {
    await expect(checkOutputs([], ['gs://b/o.csv'])).rejects.toThrow('gcloud storage cp FILE gs://b/o.csv');
  });

  test('may not be an input or another output, by any name', async () => {
    const dir = scratch({ in: '' });
    const check = (...outputs) =>
      checkOutputs(
        [join(dir, 'in')],
        outputs.map((name) => name && join(dir, name)),
      );
    symlinkSync('in', join(dir, 'soft'));
    symlinkSync('new', join(dir, 'dangling'));
    linkSync(join(dir, 'in'), join(dir, 'hard'));
    for (const name of ['in', 'soft', 'hard']) await expect(check(name)).rejects.toThrow('also an input');
    await expect(check('new', 'dangling')).rejects.toThrow('also another output');
    await expect(check('nowhere/out')).rejects.toThrow('no such file or folder');
    await expect(check('.')).rejects.toThrow('is a folder');
    await expect(check('a', undefined, 'b', undefined)).resolves.toBeUndefined();
  });
});
