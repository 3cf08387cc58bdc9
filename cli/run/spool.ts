import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import type { Attributes } from '../../shared/records/arrival.js';
import type { FileRecord, MessageFacts, Source } from '../input/record.js';
import { PagedNumbers } from '../key-index.js';
import { remove, temporaryFolder, temporaryProblem } from '../temporary.js';

const BLOCK_BYTES = 4 * 2 ** 20;
const CHUNK_BYTES = 2 ** 18;
const LOOK_BACK_BYTES = 2 ** 19;

/** Three 32-bit words: the source, the line, and which parts follow. Each part is its length and its bytes. */
const HEADER_BYTES = 12;
const LENGTH_BYTES = 4;
const PARTS = { binaryPayload: 1, written: 2, converted: 4, problem: 8, attributes: 16, message: 32 };

/** A UTF-16 unit takes at most three bytes in UTF-8. */
function roomFor(part: string | Uint8Array | undefined): number {
  return part === undefined ? 0 : LENGTH_BYTES + 3 * part.length;
}

/**
 * Records put aside in a temporary file, by position. A winner is known only once all input is read, and the input
 * may be a pipe, or larger than memory.
 */
export class Spool {
  size = 0;
  private readonly dir = temporaryFolder();
  private readonly file = openSync(join(this.dir, 'spool'), 'w+');
  private readonly sources: Source[] = [];
  /** Where each record starts, and so where the one before it ends. */
  private readonly offsets = new PagedNumbers(Float64Array);
  private block = Buffer.allocUnsafe(BLOCK_BYTES);
  private used = 0;
  private flushed = 0;
  /** The part of the file that `block` holds in the second pass. */
  private window = { start: 0, end: 0 };
  /** Where `decode` has got to. */
  private cursor = 0;
  private scratch = Buffer.allocUnsafe(CHUNK_BYTES);

  constructor() {
    // Nameless from here on, so that a kill leaves nothing behind.
    if (process.platform !== 'win32') remove(this.dir);
  }

  add({ source, line, payload, written, converted, problem, attributes, message }: FileRecord): void {
    const attributesText = attributes && JSON.stringify(attributes);
    const messageBytes = message && serialize(message);
    const most = HEADER_BYTES + roomFor(payload) + roomFor(written) + roomFor(converted) + roomFor(problem);
    this.makeRoom(most + roomFor(attributesText) + roomFor(messageBytes));
    if (this.sources.at(-1) !== source) this.sources.push(source);

    const header = this.used;
    this.used += HEADER_BYTES;
    let parts = this.put(payload, typeof payload === 'string' ? 0 : PARTS.binaryPayload);
    parts |= this.put(written, PARTS.written);
    parts |= this.put(converted, PARTS.converted);
    parts |= this.put(problem, PARTS.problem);
    parts |= this.put(attributesText, PARTS.attributes);
    parts |= this.put(messageBytes, PARTS.message);
    this.block.writeInt32LE(this.sources.length - 1, header);
    this.block.writeUInt32LE(line, header + 4);
    this.block.writeInt32LE(parts, header + 8);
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
    remove(this.dir);
  }

  private makeRoom(bytes: number): void {
    if (this.used + bytes > this.block.length) this.flush();
    if (bytes > this.block.length) this.block = Buffer.allocUnsafe(bytes);
  }

  /** Returns `flag` if there is a part to put, and otherwise 0. */
  private put(part: string | Uint8Array | undefined, flag: number): number {
    if (part === undefined) return 0;
    const start = this.used + LENGTH_BYTES;
    let length = part.length;
    if (typeof part === 'string') length = this.block.write(part, start);
    else this.block.set(part, start);
    this.block.writeInt32LE(length, this.used);
    this.used = start + length;
    return flag;
  }

  private decode(bytes: Buffer, header: number): FileRecord {
    const parts = bytes.readInt32LE(header + 8);
    this.cursor = header + HEADER_BYTES;
    const record: FileRecord = {
      source: this.sources[bytes.readInt32LE(header)] as Source,
      line: bytes.readUInt32LE(header + 4),
      payload: parts & PARTS.binaryPayload ? this.takeBytes(bytes) : this.takeText(bytes),
    };
    if (parts & PARTS.written) record.written = this.takeText(bytes);
    if (parts & PARTS.converted) record.converted = this.takeText(bytes);
    if (parts & PARTS.problem) record.problem = this.takeText(bytes);
    if (parts & PARTS.attributes) record.attributes = JSON.parse(this.takeText(bytes)) as Attributes;
    if (parts & PARTS.message) record.message = deserialize(this.takeBytes(bytes)) as MessageFacts;
    return record;
  }

  private takeText(bytes: Buffer): string {
    const start = this.cursor + LENGTH_BYTES;
    this.cursor = start + bytes.readInt32LE(this.cursor);
    return bytes.toString('utf8', start, this.cursor);
  }

  /** A copy, since the block is used again. */
  private takeBytes(bytes: Buffer): Buffer {
    const start = this.cursor + LENGTH_BYTES;
    this.cursor = start + bytes.readInt32LE(this.cursor);
    return Buffer.from(bytes.subarray(start, this.cursor));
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
      throw temporaryProblem(cause);
    }
    this.flushed += this.used;
    this.used = 0;
  }
}
