const [QUOTE, BACKSLASH, COMMA, NEWLINE, SPACE] = [0x22, 0x5c, 0x2c, 0x0a, 0x20];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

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
      if (byte === NEWLINE) this.lines++;
      if (this.inString) {
        this.inString = this.escaped || byte !== QUOTE;
        this.escaped = !this.escaped && byte === BACKSLASH;
      } else if (this.depth === 0 && (byte === COMMA || byte === CLOSE_ARRAY)) {
        if (this.started) elements.push(this.take(chunk.subarray(start, at)));
        if (byte === CLOSE_ARRAY) {
          this.rest = chunk.subarray(at + 1);
          return elements;
        }
      } else if (!isSpace(byte)) {
        if (!this.started) [this.started, this.linesBefore, start] = [true, this.lines, at];
        if (byte === QUOTE) this.inString = true;
        else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.depth++;
        else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && this.depth > 0) this.depth--;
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

export const isSpace = (byte: number): boolean => byte === SPACE || byte === NEWLINE || byte === 0x0d || byte === 0x09;
