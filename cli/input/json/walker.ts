import { ArraySplitter, isSpace, type Element } from '../../../shared/records/json-array.js';
import { unquoted } from './members.js';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COLON = 0x3a;
const COMMA = 0x2c;
const NEWLINE = 0x0a;
const OPEN_ARRAY = 0x5b;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const MAX_NAME_BYTES = 1000;

/** `path` is the dotted names that lead to an array, and empty for an array at the top. */
export type Found =
  | { kind: 'element'; path: string; line: number; bytes: Buffer }
  | { kind: 'array'; path: string }
  /** A whole object at the top; its bytes only if they were asked for. */
  | { kind: 'object'; line: number; bytes: Buffer }
  /** A line of something else at the top. */
  | { kind: 'stray'; line: number; bytes: Buffer };

interface OpenArray {
  splitter: ArraySplitter;
  path: string;
  line: number;
}

/** A value at the top that has begun, and its bytes from earlier chunks. */
interface OpenValue {
  kind: 'object' | 'stray';
  line: number;
  parts: Buffer[];
}

/** Walks through JSON values as they stream by, and hands out the elements of the arrays that it passes. */
export class JsonWalker {
  line = 1;
  /** The name of the current member of each open object. */
  private names: string[] = [];
  private name: number[] = [];
  private inString = false;
  private escaped = false;
  private array: OpenArray | undefined;
  private top: OpenValue | undefined;

  constructor(private readonly keepObjects: boolean) {}

  push(chunk: Buffer): Found[] {
    const found: Found[] = [];
    let start = 0;
    const finish = ({ kind, line, parts }: OpenValue, end: number) => {
      found.push({ kind, line, bytes: Buffer.concat(this.keeps() ? [...parts, chunk.subarray(start, end)] : []) });
      this.top = undefined;
    };
    for (let at = this.array ? this.split(this.array, chunk, 0, found) : 0; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (byte === NEWLINE) this.line++;
      if (this.top?.kind === 'stray') {
        if (byte === NEWLINE) finish(this.top, at);
      } else if (this.inString) {
        this.inString = this.escaped || byte !== QUOTE;
        this.escaped = !this.escaped && byte === BACKSLASH;
        if (this.inString && this.name.length < MAX_NAME_BYTES) this.name.push(byte);
      } else if (byte === OPEN_ARRAY) {
        this.array = { splitter: new ArraySplitter(), path: this.names.join('.'), line: this.line };
        found.push({ kind: 'array', path: this.array.path });
        at = this.split(this.array, chunk, at + 1, found) - 1;
      } else if (!this.top) {
        if (isSpace(byte) || byte === COMMA) continue;
        this.top = { kind: byte === OPEN_OBJECT ? 'object' : 'stray', line: this.line, parts: [] };
        start = at;
        if (byte === OPEN_OBJECT) this.names.push('');
      } else if (byte === QUOTE) {
        this.inString = true;
        this.name = [];
      } else if (byte === COLON) this.names[this.names.length - 1] = unescaped(this.name);
      else if (byte === OPEN_OBJECT) this.names.push('');
      else if (byte === CLOSE_OBJECT) {
        this.names.pop();
        if (this.names.length === 0) finish(this.top, at + 1);
      }
    }
    if (this.keeps()) this.top?.parts.push(chunk.subarray(start));
    return found;
  }

  /** What was left open when the input ended, if anything was. */
  end(): { line: number; bytes: Buffer; stray?: boolean } | undefined {
    if (this.top && this.keeps())
      return { line: this.top.line, bytes: Buffer.concat(this.top.parts), stray: this.top.kind === 'stray' };
    const element = this.array?.splitter.end();
    if (element) return this.located(element);
    return this.top || this.array ? { line: this.line, bytes: Buffer.alloc(0) } : undefined;
  }

  private keeps(): boolean {
    return this.keepObjects || this.top?.kind === 'stray';
  }

  /** Gives the place after the array, or the chunk's end. */
  private split({ splitter, path }: OpenArray, chunk: Buffer, from: number, found: Found[]): number {
    for (const element of splitter.push(chunk.subarray(from))) {
      found.push({ kind: 'element', path, ...this.located(element) });
    }
    const end = chunk.length - (splitter.rest?.length ?? 0);
    const passed = chunk.subarray(from, end);
    for (let at = passed.indexOf(NEWLINE); at >= 0; at = passed.indexOf(NEWLINE, at + 1)) this.line++;
    if (splitter.rest) this.array = undefined;
    return end;
  }

  private located({ bytes, linesBefore }: Element) {
    return { bytes, line: (this.array?.line ?? 0) + linesBefore };
  }
}

const unescaped = (name: number[]) => unquoted(`"${Buffer.from(name).toString()}"`);
