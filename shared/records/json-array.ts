/** The bytes that give JSON its structure. */
export const BYTES = {
  quote: 0x22,
  backslash: 0x5c,
  comma: 0x2c,
  colon: 0x3a,
  openArray: 0x5b,
  closeArray: 0x5d,
  openObject: 0x7b,
  closeObject: 0x7d,
  newline: 0x0a,
  carriageReturn: 0x0d,
  tab: 0x09,
  space: 0x20,
} as const;

export interface Element {
  bytes: Buffer;
  /** Line breaks between the array's `[` and this element. */
  linesBefore: number;
}

/**
 * Cuts a JSON array into its elements' bytes, without reading them. A parser would give up at the first broken
 * element and lose the spelling of the others.
 */
export class ArraySplitter {
  /** Set once the array has closed: what followed it in that chunk. */
  rest: Buffer | undefined;
  private parts: Buffer[] = [];
  private started = false;
  private depth = 0;
  private inString = false;
  private escaped = false;
  private lines = 0;
  private linesBefore = 0;

  /** Takes the next bytes after the opening `[`, and returns the elements that they complete. */
  push(chunk: Buffer): Element[] {
    const elements: Element[] = [];
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (byte === BYTES.newline) this.lines++;
      if (this.inString) {
        this.inString = this.escaped || byte !== BYTES.quote;
        this.escaped = !this.escaped && byte === BYTES.backslash;
      } else if (this.depth === 0 && (byte === BYTES.comma || byte === BYTES.closeArray)) {
        if (this.started) elements.push(this.take(chunk.subarray(start, at)));
        if (byte === BYTES.closeArray) {
          this.rest = chunk.subarray(at + 1);
          return elements;
        }
      } else if (!isSpace(byte)) {
        if (!this.started) {
          this.started = true;
          this.linesBefore = this.lines;
          start = at;
        }
        if (byte === BYTES.quote) this.inString = true;
        else if (byte === BYTES.openObject || byte === BYTES.openArray) this.depth++;
        else if ((byte === BYTES.closeObject || byte === BYTES.closeArray) && this.depth > 0) this.depth--;
      }
    }
    if (this.started) this.parts.push(chunk.subarray(start));
    return elements;
  }

  /** The unfinished element of an array that never closed. */
  end(): Element | undefined {
    return this.started ? this.take(Buffer.alloc(0)) : undefined;
  }

  private take(last: Buffer): Element {
    const bytes = this.parts.length > 0 ? Buffer.concat([...this.parts, last]) : last;
    this.parts = [];
    this.started = false;
    return {
      bytes: bytes.subarray(0, bytes.findLastIndex((byte) => !isSpace(byte)) + 1),
      linesBefore: this.linesBefore,
    };
  }
}

export const isSpace = (byte: number): boolean =>
  byte === BYTES.space || byte === BYTES.newline || byte === BYTES.carriageReturn || byte === BYTES.tab;
