import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { fileProblem } from '../../shared/disk.js';
import { UsageError } from '../../shared/errors.js';

export const STANDARD_STREAM = '-';
const CHUNK_BYTES = 256 * 1024;

export const inputName = (path: string): string => (path === STANDARD_STREAM ? 'standard input' : path);

/** A stream of bytes whose start can be looked at without using it up. */
export class Bytes implements AsyncIterable<Buffer> {
  /** What `peek` has read so far. */
  head: Buffer = Buffer.alloc(0);
  /** Whether `head` is all there is. */
  ended = false;
  private readonly chunks: AsyncIterator<Buffer>;

  constructor(chunks: AsyncIterable<Buffer>) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /** Reads no further than it must, as the rest of a pipe may be long in coming. */
  async peek(enough: (head: Buffer) => boolean): Promise<Buffer> {
    while (!this.ended && !enough(this.head)) {
      const next = await this.chunks.next();
      if (next.done) this.ended = true;
      else this.head = Buffer.concat([this.head, next.value]);
    }
    return this.head;
  }

  /** Uses up the next bytes. Gives fewer only where the stream ends. */
  async take(length: number): Promise<Buffer> {
    const parts = [this.head];
    let held = this.head.length;
    while (held < length && !this.ended) {
      const next = await this.chunks.next();
      if (next.done) this.ended = true;
      else {
        parts.push(next.value);
        held += next.value.length;
      }
    }
    const all = parts.length > 1 ? Buffer.concat(parts) : this.head;
    this.head = all.subarray(length);
    return all.subarray(0, length);
  }

  async isAtEnd(): Promise<boolean> {
    return (await this.peek(({ length }) => length > 0)).length === 0;
  }

  skip(length: number): void {
    this.head = this.head.subarray(length);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    for (let at = 0; at < this.head.length; at += CHUNK_BYTES) yield this.head.subarray(at, at + CHUNK_BYTES);
    for (let next = await this.chunks.next(); !next.done; next = await this.chunks.next()) yield next.value;
  }
}

export interface Input {
  /** Decompressed. */
  bytes: Bytes;
  compressed: boolean;
  close(): void;
}

const GZIP_START = /^1f8b/;
/** A frame of data, or one of the skippable frames that `pzstd` puts first. */
const ZSTD_START = /^(?:28b52ffd|5.2a4d18)/;

export async function openInput(path: string, onRead?: (bytes: number) => void): Promise<Input> {
  const name = inputName(path);
  const stream = path === STANDARD_STREAM ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const close = () => void stream.destroy();
  const bytes = new Bytes(explained(stream, `cannot read ${name}`, onRead));
  const start = (await bytes.peek(({ length }) => length >= 4)).toString('hex', 0, 4);
  if (GZIP_START.test(start)) {
    const { createGunzip } = await import('node:zlib');
    // A failure reaches whoever reads the last stream.
    const unzipped = pipeline(Readable.from(bytes), createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined);
    return { bytes: new Bytes(explained(unzipped, `${name} is a damaged gzip file`)), compressed: true, close };
  }
  if (ZSTD_START.test(start)) {
    const { decompressZstd } = await import('./zstd.js');
    const unpacked = explained(decompressZstd(bytes), `cannot read ${name} as zstd`);
    return { bytes: new Bytes(unpacked), compressed: true, close };
  }
  return { bytes, compressed: false, close };
}

async function* explained(chunks: AsyncIterable<Buffer>, context: string, onRead?: (bytes: number) => void) {
  try {
    for await (const chunk of chunks) {
      onRead?.(chunk.length);
      yield chunk;
    }
  } catch (error) {
    throw error instanceof UsageError ? error : new UsageError(`${context}: ${fileProblem(error)}`);
  }
}
