import { Decompress } from 'fzstd';
import xxhash from 'xxhash-wasm';
import type { Bytes } from './open.js';

const FRAME_MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a50;
const RUN_BLOCK = 1;
const MAX_BLOCK_BYTES = 128 * 1024;
/** What the zstd tool accepts unless it is told otherwise. The decoder holds this much of the latest output. */
const MAX_WINDOW_BYTES = 128 * 2 ** 20;

let hashing: ReturnType<typeof xxhash> | undefined;

/**
 * Decompresses zstd (RFC 8878), a block at a time. The frames are followed here because fzstd neither checks their
 * checksums nor limits how much it unpacks in one call.
 */
export async function* decompressZstd(input: Bytes): AsyncGenerator<Buffer> {
  while (!(await input.isAtEnd())) {
    const magic = await take(input, 4);
    if (magic.readUInt32LE() === FRAME_MAGIC) yield* frame(input, magic);
    else if (magic.readUInt32LE() >>> 4 === SKIPPABLE_MAGIC >>> 4) await skipFrame(input);
    else throw new Error('it is damaged: something else follows a frame');
  }
}

async function take(input: Bytes, length: number): Promise<Buffer> {
  const bytes = await input.take(length);
  if (bytes.length < length) throw new Error('it is cut short');
  return bytes;
}

async function skipFrame(input: Bytes): Promise<void> {
  let left = (await take(input, 4)).readUInt32LE();
  while (left > 0) left -= (await take(input, Math.min(left, MAX_BLOCK_BYTES))).length;
}

async function* frame(input: Bytes, magic: Buffer): AsyncGenerator<Buffer> {
  const header = await readHeader(input);
  const hash = header.hasChecksum ? (await (hashing ??= xxhash())).create64() : undefined;
  const ready: Buffer[] = [];
  const decoder = new Decompress((bytes) => ready.push(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)));
  decoder.push(Buffer.concat([magic, header.bytes]));
  let length = 0;
  let checksum: Buffer = Buffer.alloc(0);
  for (let isLast = false; !isLast;) {
    const blockHeader = await take(input, 3);
    const bits = blockHeader.readUIntLE(0, 3);
    isLast = (bits & 1) === 1;
    const content = await take(input, ((bits >> 1) & 3) === RUN_BLOCK ? 1 : bits >> 3);
    if (isLast && hash) checksum = await take(input, 4);
    decoder.push(Buffer.concat([blockHeader, content, checksum]), isLast);
    for (const bytes of ready.splice(0)) {
      hash?.update(bytes);
      length += bytes.length;
      if (bytes.length > 0) yield bytes;
    }
  }
  if (length !== (header.contentBytes ?? length)) throw new Error('it is damaged: a frame has the wrong length');
  if (hash && checksum.readUInt32LE() !== Number(hash.digest() & 0xffffffffn)) {
    throw new Error('it is damaged: a checksum does not match');
  }
}

async function readHeader(input: Bytes): Promise<{ bytes: Buffer; hasChecksum: boolean; contentBytes?: number }> {
  const flags = (await take(input, 1)).readUInt8();
  const isSingleSegment = (flags & 0x20) !== 0;
  const window = await take(input, isSingleSegment ? 0 : 1);
  const dictionary = await take(input, (flags & 3) === 3 ? 4 : flags & 3);
  const size = await take(input, flags >> 6 === 0 ? Number(isSingleSegment) : 2 ** (flags >> 6));
  if (dictionary.some((byte) => byte !== 0)) throw new Error('it needs a dictionary. Unpack it with zstd -d -D');

  // A size of two bytes is stored less 256.
  const stated = size.reduceRight((sum, byte) => sum * 256 + byte, 0) + (size.length === 2 ? 256 : 0);
  const windowBytes = isSingleSegment ? stated : 2 ** (10 + (window.readUInt8() >> 3));
  if (windowBytes > MAX_WINDOW_BYTES) {
    throw new Error('it needs over 128 MiB of memory. Unpack it with zstd -d --long=31');
  }
  return {
    bytes: Buffer.concat([Buffer.of(flags), window, dictionary, size]),
    hasChecksum: (flags & 4) !== 0,
    contentBytes: size.length > 0 ? stated : undefined,
  };
}
