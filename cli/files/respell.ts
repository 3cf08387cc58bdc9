import { UsageError } from '../../shared/errors.js';
import type { Row } from './csv-rows.js';
import type { Reading } from './reading.js';
import { DateSpeller } from './respell-dates.js';
import { NumberSpeller } from './respell-numbers.js';
import { Shelf } from './temporary.js';

/**
 * Puts the dates and numbers in `cells` into their standard spelling. From a value that could be read in two ways,
 * rows wait on disk until a later one settles it.
 */
export async function* respelled(
  reading: Reading,
  columns: string[],
  delimiter: string,
  chunks: AsyncIterable<Row[]>,
): AsyncGenerator<Row[]> {
  const places = columns.map((name, at) => ({ name, at }));
  const spellers = [new DateSpeller(reading, places), new NumberSpeller(reading, places, delimiter)];
  const sound = (rows: Row[]) => rows.filter(({ problem }) => problem === undefined);
  const respell = (rows: Row[]) => {
    for (const speller of spellers) speller.respell(sound(rows));
    return rows;
  };
  const shelf = new Shelf<Row>();
  let doubt: string | undefined;
  try {
    for await (const rows of chunks) {
      for (const speller of spellers) speller.study(sound(rows));
      doubt = spellers.map((speller) => speller.doubt()).find(Boolean);
      if (doubt !== undefined) {
        await shelf.put(rows);
        continue;
      }
      for await (const waiting of shelf.take()) yield respell(waiting);
      yield respell(rows);
    }
    if (doubt !== undefined) throw new UsageError(`${reading.name}, ${doubt}`);
  } finally {
    await shelf.discard();
  }
}
