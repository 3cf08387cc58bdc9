import { constants, createReadStream } from 'node:fs';
import { access, stat } from 'node:fs/promises';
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

  skip(length: number): void {
    this.head = this.head.subarray(length);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    for (let at = 0; at < this.head.length; at += CHUNK_BYTES) yield this.head.subarray(at, at + CHUNK_BYTES);
    for (let next = await this.chunks.next(); !next.done; next = await this.chunks.next()) yield next.value;
  }
}

export interface Input {
  /** Unzipped. */
  bytes: Bytes;
  zipped: boolean;
  close(): void;
}

/** Refuses a path that cannot be read. Gives its size, unless it is a pipe. */
export async function checkInput(path: string): Promise<number | undefined> {
  if (path === STANDARD_STREAM) return undefined;
  try {
    const status = await stat(path);
    if (status.isDirectory()) throw new Error('it is a folder. Name the files in it');
    await access(path, constants.R_OK);
    return status.isFile() ? status.size : undefined;
  } catch (error) {
    throw new UsageError(`cannot read ${path}: ${fileProblem(error)}`);
  }
}

export async function openInput(path: string, onRead: (bytes: number) => void): Promise<Input> {
  const stream = path === STANDARD_STREAM ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const close = () => void stream.destroy();
  const bytes = new Bytes(explained(stream, `cannot read ${inputName(path)}`, onRead));
  const head = await bytes.peek(({ length }) => length >= 2);
  if (head[0] !== 0x1f || head[1] !== 0x8b) return { bytes, zipped: false, close };
  const { createGunzip } = await import('node:zlib');
  // A failure reaches whoever reads the last stream.
  const unzipped = pipeline(Readable.from(bytes), createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined);
  return { bytes: new Bytes(explained(unzipped, `${inputName(path)} is a damaged gzip file`)), zipped: true, close };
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
