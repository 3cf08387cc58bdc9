import type { Bytes } from '../open.js';

const MAGIC = 'Obj\x01';
const SYNC_BYTES = 16;
/** Writers end a block after some kilobytes or a few megabytes, so a larger length means damage. */
export const MAX_BLOCK_BYTES = 256 * 2 ** 20;

export interface Header {
  /** As JSON text. */
  schema: string;
  codec: string;
  /** The bytes that end every block. */
  sync: Buffer;
}

export interface Block {
  count: number;
  /** Still compressed. */
  bytes: Buffer;
}

/**
 * Reads the start of an Avro container file. The container is read here because avsc's decoder takes a file that is
 * cut short for whole, and sets no limit on a block's size.
 */
export async function readHeader(input: Bytes): Promise<Header> {
  if ((await input.take(MAGIC.length)).toString('latin1') !== MAGIC) {
    throw new Error('it does not begin as an Avro container file does');
  }
  const metadata = new Map<string, Buffer>();
  for (let count = await readLong(input); count !== 0; count = await readLong(input)) {
    // A negative count is followed by the entries' size in bytes.
    if (count < 0) await readLong(input);
    for (let entry = 0; entry < Math.abs(count); entry++) {
      const key = (await readBytes(input)).toString();
      const value = await readBytes(input);
      if (key === 'avro.schema' || key === 'avro.codec') metadata.set(key, value);
    }
  }
  const schema = metadata.get('avro.schema')?.toString();
  if (schema === undefined) throw new Error('it has no schema');
  const sync = Buffer.from(await take(input, SYNC_BYTES));
  return { schema, codec: metadata.get('avro.codec')?.toString() || 'null', sync };
}

export async function* blocksOf(input: Bytes, { sync }: Header): AsyncGenerator<Block> {
  while (!(await input.isAtEnd())) {
    const count = await readLong(input);
    const bytes = await readBytes(input);
    const isWhole = count >= 0 && sync.equals(await take(input, SYNC_BYTES));
    if (!isWhole) throw new Error('it is damaged: a block does not end where it should');
    yield { count, bytes };
  }
}

async function take(input: Bytes, length: number): Promise<Buffer> {
  const bytes = await input.take(length);
  if (bytes.length < length) throw new Error('it is cut short');
  return bytes;
}

async function readBytes(input: Bytes): Promise<Buffer> {
  const length = await readLong(input);
  if (length < 0 || length > MAX_BLOCK_BYTES) throw new Error('it is damaged, or has a block of over 256 MiB');
  return take(input, length);
}

/** Seven bits a byte, lowest first, and the very lowest is the sign. */
async function readLong(input: Bytes): Promise<number> {
  let bits = 0;
  for (let scale = 1; scale < Number.MAX_SAFE_INTEGER; scale *= 128) {
    const byte = (await take(input, 1)).readUInt8();
    bits += (byte & 0x7f) * scale;
    if (byte < 0x80) return bits % 2 === 0 ? bits / 2 : -(bits + 1) / 2;
  }
  throw new Error('it is damaged: a length does not end');
}
