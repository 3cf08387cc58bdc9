import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, UsageError } from '../../shared/errors.js';
import type { FileRecord, Source } from '../input/record.js';
import { PagedNumbers } from '../key-index.js';

const BLOCK_BYTES = 4 * 2 ** 20;
const CHUNK_BYTES = 2 ** 18;
const LOOK_BACK_BYTES = 2 ** 19;

/** Six 32-bit words: source, line, whether the payload is text, and the lengths of payload, written and problem. */
const HEADER_BYTES = 24;
const ABSENT = -1;

/**
 * Records put aside in a temporary file, by position. A winner is known only once all input is read, and the input
 * may be a pipe, or larger than memory.
 */
export class Spool {
  size = 0;
  private readonly dir = mkdtempSync(join(tmpdir(), 'firstseen-'));
  private readonly file = openSync(join(this.dir, 'spool'), 'w+');
  private readonly sources: Source[] = [];
  /** Where each record starts, and so where the one before it ends. */
  private readonly offsets = new PagedNumbers(Float64Array);
  private block = Buffer.allocUnsafe(BLOCK_BYTES);
  private used = 0;
  private flushed = 0;
  /** The part of the file that `block` holds in the second pass. */
  private window = { start: 0, end: 0 };
  private scratch = Buffer.allocUnsafe(CHUNK_BYTES);

  constructor() {
    // Nameless from here on, so that a kill leaves nothing behind.
    if (process.platform !== 'win32') rmSync(this.dir, { recursive: true });
  }

  add({ source, line, payload, written, problem }: FileRecord): void {
    const most = HEADER_BYTES + 3 * (payload.length + (written?.length ?? 0) + (problem?.length ?? 0));
    if (this.used + most > this.block.length) this.flush();
    if (most > this.block.length) this.block = Buffer.allocUnsafe(most);
    if (this.sources.at(-1) !== source) this.sources.push(source);

    const [block, header] = [this.block, this.used];
    this.used += HEADER_BYTES;
    block.writeInt32LE(this.sources.length - 1, header);
    block.writeUInt32LE(line, header + 4);
    block.writeInt32LE(typeof payload === 'string' ? 1 : 0, header + 8);
    block.writeInt32LE(this.put(payload), header + 12);
    block.writeInt32LE(this.put(written), header + 16);
    block.writeInt32LE(this.put(problem), header + 20);
    this.offsets.set(++this.size, this.flushed + this.used);
  }

  get(position: number): FileRecord {
    const start = this.offsets.get(position);
    if (start >= this.flushed) return this.decode(this.block, start - this.flushed);
    const end = this.offsets.get(position + 1);
    if (start >= this.window.start && end <= this.window.end) return this.decode(this.block, start - this.window.start);
    return this.decode(this.load(start, end), 0);
  }

  /** Every record, in order. None can be added after this. */
  *chunks(): Generator<FileRecord[]> {
    this.flush();
    for (let first = 0; first < this.size;) {
      const start = this.offsets.get(first);
      let end = first + 1;
      while (end < this.size && this.offsets.get(end + 1) - start <= CHUNK_BYTES) end++;
      if (this.offsets.get(end) > this.window.end) this.moveWindow(start, this.offsets.get(end));
      const records: FileRecord[] = [];
      for (; first < end; first++) records.push(this.get(first));
      yield records;
    }
  }

  close(): void {
    closeSync(this.file);
    rmSync(this.dir, { recursive: true, force: true });
  }

  private put(part: string | Uint8Array | undefined): number {
    if (part === undefined) return ABSENT;
    let length = part.length;
    if (typeof part === 'string') length = this.block.write(part, this.used);
    else this.block.set(part, this.used);
    this.used += length;
    return length;
  }

  private decode(bytes: Buffer, header: number): FileRecord {
    const start = header + HEADER_BYTES;
    const end = start + bytes.readInt32LE(header + 12);
    const record: FileRecord = {
      source: this.sources[bytes.readInt32LE(header)] as Source,
      line: bytes.readUInt32LE(header + 4),
      payload: bytes.readInt32LE(header + 8)
        ? bytes.toString('utf8', start, end)
        : Buffer.from(bytes.subarray(start, end)),
    };
    const [writtenLength, problemLength] = [bytes.readInt32LE(header + 16), bytes.readInt32LE(header + 20)];
    const writtenEnd = end + Math.max(writtenLength, 0);
    if (writtenLength !== ABSENT) record.written = bytes.toString('utf8', end, writtenEnd);
    if (problemLength !== ABSENT) record.problem = bytes.toString('utf8', writtenEnd, writtenEnd + problemLength);
    return record;
  }

  /** It reaches back a little, since a copy's winner is often just before it. */
  private moveWindow(start: number, end: number): void {
    const from = Math.max(0, start - LOOK_BACK_BYTES, end - this.block.length);
    this.window = { start: from, end: Math.min(this.flushed, from + this.block.length) };
    this.read(this.block, from, this.window.end);
  }

  private load(start: number, end: number): Buffer {
    if (end - start > this.scratch.length) this.scratch = Buffer.allocUnsafe(end - start);
    return this.read(this.scratch, start, end);
  }

  private read(into: Buffer, start: number, end: number): Buffer {
    for (let done = 0; done < end - start;) {
      const count = readSync(this.file, into, done, end - start - done, start + done);
      if (count === 0) throw new Error('the temporary file ended early');
      done += count;
    }
    return into;
  }

  private flush(): void {
    try {
      for (let done = 0; done < this.used;)
        done += writeSync(this.file, this.block, done, this.used - done, this.flushed + done);
    } catch (cause) {
      throw new UsageError(
        `cannot put records aside in ${tmpdir()} (set TMPDIR to use another folder): ${messageOf(cause)}`,
        { cause },
      );
    }
    this.flushed += this.used;
    this.used = 0;
  }
}
