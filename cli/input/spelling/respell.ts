import { UsageError } from '../../../shared/errors.js';
import type { Row } from '../csv/rows.js';
import type { Reading } from '../reading.js';
import { SpillFile } from '../../temporary.js';

export interface SpelledRow extends Row {
  /** The cells before any was respelled. Unset if none was. */
  writtenCells?: string[];
}

export function setCell(row: SpelledRow, at: number, text: string | undefined): void {
  if (text === undefined || text === row.cells[at]) return;
  row.writtenCells ??= [...row.cells];
  row.cells[at] = text;
}

/** Rewrites one kind of value in cells into its standard spelling. */
export interface Speller {
  /** Learns from rows how the file spells. Throws if they contradict what it has learnt. */
  study(rows: Row[]): void;
  /** The message for a value that the rules need and that the rows so far leave open to two readings. */
  doubt(): string | undefined;
  /** Takes rows that it has studied, once there is no doubt. */
  respell(rows: Row[]): void;
}

/** A column, by its place in each row. */
export interface Place {
  name: string;
  at: number;
}

/**
 * Puts the dates and numbers in `cells` into their standard spelling. From a value that could be read in two ways,
 * rows wait on disk until a later one settles it.
 */
export async function* respelled<R extends Row>(
  reading: Reading,
  spellers: Speller[],
  chunks: AsyncIterable<R[]>,
): AsyncGenerator<R[]> {
  const sound = (rows: R[]) => rows.filter(({ problem }) => problem === undefined);
  const respell = (rows: R[]) => {
    for (const speller of spellers) speller.respell(sound(rows));
    return rows;
  };
  const spillFile = new SpillFile<R>();
  let doubt: string | undefined;
  try {
    for await (const rows of chunks) {
      for (const speller of spellers) speller.study(sound(rows));
      doubt = spellers.map((speller) => speller.doubt()).find(Boolean);
      if (doubt !== undefined) {
        await spillFile.put(rows);
        continue;
      }
      for await (const waiting of spillFile.take()) yield respell(waiting);
      yield respell(rows);
    }
    if (doubt !== undefined) throw new UsageError(`${reading.name}, ${doubt}`);
  } finally {
    await spillFile.discard();
  }
}
