import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Bytes } from '../../../cli/input/open.js';
import { decompressZstd } from '../../../cli/input/zstd.js';
import { convert, read } from './support.js';

/** samples/make.py writes these. */
const sample = (name) => readFileSync(new URL(`samples/${name}`, import.meta.url));

function withFlippedBit(bytes, place) {
  const copy = Buffer.from(bytes);
  copy[place] ^= 1;
  return copy;
}

describe('an Avro file', () => {
  const SYNC = '0123456789abcdef';
  const row = (id, amount) =>
    `{"Order_ID":${id},"amount":${amount},"at":"2026-03-04T10:00:00.123456Z","raw":"/w==","items":[{"sku":"Köln"}]}`;
  const AMOUNT = '12345678901234567890.123456789';
  const ROWS = [row('9007199254740993', AMOUNT), row('9007199254740994', 'null'), row('9007199254740995', AMOUNT)];

  test.each(['null', 'deflate', 'snappy', 'zstandard'])('with the codec %s is read with every digit', async (codec) => {
    const { records } = await read({ 'export-0': sample(`${codec}.avro`) });
    expect(records.map(({ line, payload }) => [line, payload])).toEqual(ROWS.map((text, at) => [at + 1, text]));
  });

  test('is read through gzip, and gives its columns as the key spells them', async () => {
    const files = { 'in/day=1/a.avro.gz': gzipSync(sample('null.avro')) };
    const csv = await convert(files, 'out.csv', { inputs: ['in'], key: ['order_id'], keep: ({ line }) => line === 2 });
    expect(String(csv)).toBe(
      'order_id,amount,at,raw,items,day\n9007199254740994,,2026-03-04T10:00:00.123456Z,/w==,"[{""sku"":""Köln""}]",1\n',
    );
  });

  test('with no rows keeps its columns, and goes to an unnamed format as JSON Lines', async () => {
    const bytes = sample('null.avro');
    const empty = bytes.subarray(0, bytes.indexOf(SYNC) + SYNC.length);
    expect(String(await convert({ 'in.avro': empty }, 'out.csv'))).toBe('Order_ID,amount,at,raw,items\n');
    expect(String(await convert({ 'in.avro': bytes }, 'out'))).toBe(`${ROWS.join('\n')}\n`);
  });

  test('that is cut short inside a block is an error, never fewer rows', async () => {
    const bytes = sample('deflate.avro');
    const firstBlock = bytes.indexOf(SYNC) + SYNC.length;
    for (const end of [9, firstBlock - 1, firstBlock + 1, firstBlock + 9, -SYNC.length, -1]) {
      await expect(read({ 'in.avro': bytes.subarray(0, end) })).rejects.toThrow('cut short');
    }
  });

  test.each([
    ['another codec', sample('bzip2.avro'), 'its codec is "bzip2"'],
    ['a wrong checksum', withFlippedBit(sample('snappy.avro'), sample('snappy.avro').length - 17), 'checksum'],
    [
      'a wrong marker',
      withFlippedBit(sample('null.avro'), sample('null.avro').length - 1),
      'after row 2: it is damaged',
    ],
    ['no header', 'id\n1\n', 'does not begin as an Avro'],
  ])('with %s is refused', async (_, bytes, cause) => {
    await expect(read({ 'in.avro': bytes })).rejects.toThrow(cause);
  });

  test('whose block holds more rows than it says is refused', async () => {
    const bytes = sample('null.avro');
    bytes[bytes.indexOf(SYNC) + SYNC.length] -= 2;
    await expect(read({ 'in.avro': bytes })).rejects.toThrow('holds more than its rows');
  });
});

describe('zstd', () => {
  const SKIPPABLE = Buffer.from('502a4d1802000000ffff', 'hex');
  const SHORT = sample('short.zst');
  const LONG = sample('long.zst');

  test.each(['in.csv.zst', 'in'])('is read frame after frame from %s', async (name) => {
    const { rows } = await read({ [name]: Buffer.concat([SKIPPABLE, SHORT, SKIPPABLE, LONG]) });
    const long = Array.from({ length: 100 }, (_, id) => ({ id: String(id), v: 'b'.repeat(4000) }));
    expect(rows).toEqual([{ id: '1', v: 'a' }, ...long]);
  });

  test('comes out a block at a time, wherever its bytes are cut', async () => {
    const lengths = [];
    const bytes = new Bytes(Readable.from([...LONG].map((byte) => Buffer.of(byte))));
    for await (const { length } of decompressZstd(bytes)) lengths.push(length);
    expect(Math.max(...lengths)).toBeLessThanOrEqual(128 * 1024);
    expect(lengths.reduce((sum, length) => sum + length)).toBe(400_390);
  });

  test.each([
    ['cut short', LONG.subarray(0, -5), 'cut short'],
    ['changed', withFlippedBit(SHORT, SHORT.indexOf('1,a')), 'checksum'],
    ['followed by something else', Buffer.concat([SHORT, Buffer.from('2,b\n')]), 'something else follows'],
    ['in need of 2 GiB', Buffer.from('28b52ffd00a8010000', 'hex'), '--long'],
  ])('that is %s is refused', async (_, bytes, cause) => {
    await expect(read({ 'in.csv.zst': bytes })).rejects.toThrow(cause);
  });
});
