import { createRequire } from 'node:module';
import { Readable } from 'node:stream';
import { crc32, inflateRawSync } from 'node:zlib';
import { quoted } from '../../../shared/text.js';
import { Bytes } from '../open.js';
import { MAX_BLOCK_BYTES } from './container.js';

type Codec = (block: Buffer) => Buffer | Promise<Buffer>;

/** snappyjs comes without types. */
interface Snappy {
  uncompress(bytes: Buffer, maxLength: number): Buffer;
}

const CHECKSUM_BYTES = 4;

/** What decompresses a file's blocks. */
export function codecNamed(name: string): Codec {
  if (name === 'null') return (block) => block;
  if (name === 'deflate') return (block) => inflateRawSync(block, { maxOutputLength: MAX_BLOCK_BYTES });
  if (name === 'snappy') return snappyCodec();
  if (name === 'zstandard') return zstandard;
  throw new Error(`its codec is ${quoted(name)}. Export it with deflate, snappy, zstandard or none`);
}

function snappyCodec(): Codec {
  const snappy = createRequire(import.meta.url)('snappyjs') as Snappy;
  return (block) => {
    const bytes = snappy.uncompress(block.subarray(0, -CHECKSUM_BYTES), MAX_BLOCK_BYTES);
    if (crc32(bytes) === block.readUInt32BE(block.length - CHECKSUM_BYTES)) return bytes;
    throw new Error('it is damaged: a checksum does not match');
  };
}

async function zstandard(block: Buffer): Promise<Buffer> {
  const { decompressZstd } = await import('../zstd.js');
  const bytes = await new Bytes(decompressZstd(new Bytes(Readable.from([block])))).take(MAX_BLOCK_BYTES + 1);
  if (bytes.length > MAX_BLOCK_BYTES) throw new Error('it has a block of over 256 MiB');
  return bytes;
}
