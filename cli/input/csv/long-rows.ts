import { MAX_RECORD_BYTES } from '../../../shared/records/json.js';
import { SpillFile } from '../../temporary.js';
import { EXCERPT_BYTES } from '../lines.js';
import { parseRow, type Escape } from './cells.js';
import type { Row, RowSplitter } from './rows.js';
import type { TextBlock } from './text.js';

/** Blocks of text, to the front of which some can be put back. */
export class BlockQueue {
  private readonly sources: (AsyncIterator<TextBlock, unknown> | Iterator<TextBlock, unknown>)[];

  constructor(blocks: AsyncIterator<TextBlock, unknown>) {
    this.sources = [blocks];
  }

  putBack(blocks: AsyncIterator<TextBlock, unknown> | Iterator<TextBlock, unknown>): void {
    this.sources.push(blocks);
  }

  async next(): Promise<TextBlock | undefined> {
    for (let source = this.sources.at(-1); source; source = this.sources.at(-1)) {
      const next = await source.next();
      if (!next.done) return next.value;
      this.sources.pop();
    }
    return undefined;
  }
}

/**
 * Feeds a splitter, and deals with rows over the size limit. A quote that is still open at the limit is either a huge
 * cell, whose lines are no rows, or a stray quote, below which the lines are rows. Only the text after it can tell.
 */
export async function* rowsOf(queue: BlockQueue, splitter: RowSplitter): AsyncGenerator<Row[]> {
  for (let block = await queue.next(); block; block = await queue.next()) {
    const { text, problem, hasOddQuotes } = block;
    if (problem === undefined) {
      yield splitter.push(text);
      if (splitter.pending.length > MAX_RECORD_BYTES) yield await pendingRow(queue, splitter);
    } else if (splitter.pending !== '') {
      queue.putBack([block].values());
      yield await pendingRow(queue, splitter);
    } else {
      const rest = hasOddQuotes ? await skipRestOfRow(queue, splitter) : undefined;
      yield [
        { line: splitter.line, text, cells: [], problem: rest ? spanning(splitter.line, 1 + rest.lines) : problem },
      ];
      splitter.line += 1 + (rest?.lines ?? 0);
    }
  }
  yield splitter.push('', true);
}

const spanning = (line: number, lines: number) =>
  `the record runs to line ${line + lines - 1}, and is over the limit of ${MAX_RECORD_BYTES} bytes; only its start is shown`;

const linesIn = (text: string, { dialect }: RowSplitter) => text.split(dialect.newline).length - 1;

async function pendingRow(queue: BlockQueue, splitter: RowSplitter): Promise<Row[]> {
  const rest = await skipRestOfRow(queue, splitter);
  if (!rest) return splitter.push('', true);
  const { line, pending } = splitter;
  const lines = linesIn(pending, splitter) + rest.lines;
  splitter.pending = '';
  splitter.line += lines;
  return [{ line, text: pending.slice(0, EXCERPT_BYTES).toWellFormed(), cells: [], problem: spanning(line, lines) }];
}

/**
 * From inside a quoted cell, passes over the text up to the end of its row. If the cell never closes as a cell should,
 * it puts all that text back and gives nothing. The text waits on disk meanwhile.
 */
async function skipRestOfRow(queue: BlockQueue, splitter: RowSplitter): Promise<{ lines: number } | undefined> {
  const { dialect } = splitter;
  const passed = new SpillFile<TextBlock>();
  const parse = (text: string, escape: Escape) => parseRow(`"${text}`, 0, dialect, escape);
  let escape = splitter.pending === '' ? (dialect.escape ?? 'quote') : splitter.pendingEscape;
  let lines = 0;
  for (let block = await queue.next(); block; block = await queue.next()) {
    await passed.put([block]);
    // A line over the limit is known only by whether it closes the quote.
    const text = block.problem === undefined ? block.text : `${block.hasOddQuotes ? '"' : ''}${dialect.newline}`;
    let parsed = parse(text, escape);
    if (parsed.kind === 'broken' && dialect.escape === undefined && text.includes('\\"')) {
      escape = 'backslash';
      parsed = parse(text, escape);
    }
    if (parsed.kind === 'broken') break;
    // The quote put in front moves the row's line ending up by one, to where the next row begins in `text`.
    lines += linesIn(parsed.kind === 'row' ? text.slice(0, parsed.end) : text, splitter);
    if (parsed.kind === 'row') {
      queue.putBack([{ text: text.slice(parsed.end) }].values());
      await passed.discard();
      return { lines };
    }
  }
  queue.putBack(blocksIn(passed));
  return undefined;
}

async function* blocksIn(spillFile: SpillFile<TextBlock>): AsyncGenerator<TextBlock> {
  for await (const blocks of spillFile.take()) yield* blocks;
}
