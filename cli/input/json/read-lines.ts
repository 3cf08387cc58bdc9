import { isAscii, isUtf8 } from 'node:buffer';
import { ArraySplitter, isSpace } from '../../../shared/records/json-array.js';
import { NOT_UTF8 } from '../encoding.js';
import type { Bytes } from '../open.js';
import { blocksOf, linesIn, newlineOf, withoutReturns } from '../lines.js';
import type { FileRecord, Source } from '../record.js';

const OPEN_OBJECT = 0x7b;

/** Reads JSON Lines. Blank lines are no records, and a line with an array of objects holds several. */
export async function* readJsonLines(source: Source, input: Bytes, limit: number): AsyncGenerator<FileRecord[]> {
  const newline = await newlineOf(input);
  let line = 0;
  for await (const { bytes, problem } of blocksOf(input, newline, limit)) {
    const records: FileRecord[] = [];
    const add = (text: string) => {
      line++;
      if (text.charCodeAt(0) !== OPEN_OBJECT) {
        if (text.trim() === '') return;
        // Files that were joined keep their byte-order marks.
        if (text.startsWith('\uFEFF')) text = text.slice(1);
        const elements = elementsOf(text, line);
        for (const payload of elements ?? []) records.push({ source, line, payload });
        if (elements) return;
      }
      records.push({ source, line, payload: withoutReturns(text) });
    };
    if (problem !== undefined) {
      records.push({ source, line: ++line, payload: bytes.toString(), problem });
    } else if (isAscii(bytes)) {
      bytes
        .toString('latin1', 0, bytes.length - 1)
        .split(newline)
        .forEach(add);
    } else {
      // Line by line, so that one wide character does not make every string in the block twice as large.
      const valid = isUtf8(bytes);
      for (const whole of linesIn(bytes, newline)) {
        const bare = whole.subarray(0, whole.at(-2) === 0x0d ? -2 : -1);
        if (valid || isUtf8(bare)) add(bare.toString());
        else records.push({ source, line: ++line, payload: Uint8Array.from(bare), problem: NOT_UTF8 });
      }
    }
    yield records;
  }
}

/** Gives nothing unless the line is one whole array that begins with an object, or an empty one after the first line. */
function elementsOf(text: string, line: number): string[] | undefined {
  if (!/^\s*\[\s*\{/.test(text)) return line > 1 && /^\s*\[\s*\]\s*$/.test(text) ? [] : undefined;
  const splitter = new ArraySplitter();
  const elements = splitter.push(Buffer.from(text.slice(text.indexOf('[') + 1)));
  return splitter.rest?.every(isSpace) ? elements.map(({ bytes }) => bytes.toString()) : undefined;
}
