import { MAX_RECORD_BYTES } from '../../shared/records/json.js';
import type { Bytes } from './open.js';

export type Newline = '\n' | '\r';

/** Whole lines with their endings, or else the start of one line that is too long. */
export interface Block {
  bytes: Buffer;
  problem?: string;
  /** For a line that is too long: whether it has an odd number of quotes, and so opens or closes a CSV cell. */
  hasOddQuotes?: boolean;
}

const LF = 0x0a;
const CR = 0x0d;
const QUOTE = 0x22;

/** How much of a record over the limit is kept, to know it by. */
export const EXCERPT_BYTES = 1024;

export const tooLong = (length: number, limit = MAX_RECORD_BYTES): string =>
  `the record has ${length} bytes, over the limit of ${limit}; only its start is shown`;

/** A carriage return ends lines only where it alone ends the first, as on old Macs. */
export async function newlineOf(bytes: Bytes): Promise<Newline> {
  const bareReturn = (head: Buffer) => {
    const first = head.indexOf(CR);
    return first >= 0 && /^\r+[^\r\n]/.test(head.toString('latin1', first, first + 64)) ? first : Infinity;
  };
  const head = await bytes.peek(
    (head) => head.includes(LF) || bareReturn(head) < Infinity || head.length > MAX_RECORD_BYTES,
  );
  const feed = head.indexOf(LF);
  return (feed < 0 ? head.includes(CR) : bareReturn(head) < feed) ? '\r' : '\n';
}

/** The start of a line whose ending has not come yet. Past the size limit, its bytes are counted and let go. */
class OpenLine {
  readonly parts: Buffer[] = [];
  length = 0;
  private droppedQuotes = 0;

  constructor(private readonly limit: number) {}

  add(part: Buffer): void {
    if (this.length <= this.limit) this.parts.push(part);
    else this.droppedQuotes += quotesIn(part);
    this.length += part.length;
  }

  excerpt(): Block {
    const quotes = this.parts.reduce((sum, part) => sum + quotesIn(part), this.droppedQuotes);
    const bytes = Buffer.concat(this.parts, EXCERPT_BYTES);
    return { bytes, problem: tooLong(this.length, this.limit), hasOddQuotes: quotes % 2 === 1 };
  }
}

function quotesIn(bytes: Buffer): number {
  let count = 0;
  for (let at = bytes.indexOf(QUOTE); at >= 0; at = bytes.indexOf(QUOTE, at + 1)) count++;
  return count;
}

/** Cuts a stream at line endings, as it arrives. The last line gets an ending if it has none. */
export async function* blocksOf(
  chunks: AsyncIterable<Buffer>,
  newline: Newline,
  limit = MAX_RECORD_BYTES,
): AsyncGenerator<Block> {
  const ending = newline.charCodeAt(0);
  let open = new OpenLine(limit);
  for await (let chunk of chunks) {
    const first = chunk.indexOf(ending);
    if (first < 0) {
      open.add(chunk);
      continue;
    }
    // The byte of leeway is for a carriage return.
    if (open.length + first > limit + 1) {
      open.add(chunk.subarray(0, first));
      yield open.excerpt();
      open = new OpenLine(limit);
      chunk = chunk.subarray(first + 1);
    }
    const end = chunk.lastIndexOf(ending) + 1;
    if (end > 0) yield { bytes: Buffer.concat([...open.parts, chunk.subarray(0, end)]) };
    open = new OpenLine(limit);
    open.add(chunk.subarray(end));
  }
  if (open.length > limit) {
    yield open.excerpt();
    return;
  }
  // An editor may have added a line feed to a file whose lines end in carriage returns.
  const last = Buffer.concat(open.parts);
  const length = last.findLastIndex((byte) => byte !== LF) + 1;
  if (length > 0) yield { bytes: Buffer.concat([last.subarray(0, length), Buffer.of(ending)]) };
}

/** A block's lines, each with its ending. */
export function* linesIn(bytes: Buffer, newline: Newline): Generator<Buffer> {
  for (let start = 0; start < bytes.length;) {
    const end = bytes.indexOf(newline, start) + 1 || bytes.length;
    yield bytes.subarray(start, end);
    start = end;
  }
}

export function withoutReturns(line: string): string {
  let end = line.length;
  while (line.charCodeAt(end - 1) === CR) end--;
  return end === line.length ? line : line.slice(0, end);
}
