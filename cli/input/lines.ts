import { MAX_RECORD_BYTES } from '../../shared/records/json.js';
import type { Bytes } from './open.js';

export type Newline = '\n' | '\r';

/** Whole lines with their endings, or else the start of one line that is too long. */
export interface Block {
  bytes: Buffer;
  problem?: string;
}

const [LF, CR] = [0x0a, 0x0d];

/** How much of a record over the limit is kept, to know it by. */
export const EXCERPT_BYTES = 1024;

export const tooLong = (length: number): string =>
  `the record has ${length} bytes, over the limit of ${MAX_RECORD_BYTES}; only its start is shown`;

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

/** Cuts a stream at line endings, as it arrives. The last line gets an ending if it has none. */
export async function* blocksOf(chunks: AsyncIterable<Buffer>, newline: Newline): AsyncGenerator<Block> {
  const ending = newline.charCodeAt(0);
  let parts: Buffer[] = [];
  let length = 0;
  const excerpt = (): Block => ({ bytes: Buffer.concat(parts, EXCERPT_BYTES), problem: tooLong(length) });
  for await (let chunk of chunks) {
    const first = chunk.indexOf(ending);
    length += first < 0 ? chunk.length : first;
    if (first < 0) {
      if (length - chunk.length <= MAX_RECORD_BYTES) parts.push(chunk);
      continue;
    }
    // The byte of leeway is for a carriage return.
    if (length > MAX_RECORD_BYTES + 1) {
      yield excerpt();
      [parts, chunk] = [[], chunk.subarray(first + 1)];
    }
    const end = chunk.lastIndexOf(ending) + 1;
    if (end > 0) yield { bytes: Buffer.concat([...parts, chunk.subarray(0, end)]) };
    [parts, length] = [[chunk.subarray(end)], chunk.length - end];
  }
  if (length > MAX_RECORD_BYTES) yield excerpt();
  else if (length > 0) yield { bytes: Buffer.concat([...parts, Buffer.of(ending)]) };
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
