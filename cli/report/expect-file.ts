import { pickStream } from '../../shared/config/parse.js';
import type { Stream } from '../../shared/config/rules.js';
import { messageOf, UsageError } from '../../shared/errors.js';
import { controlTotalOf, type ControlTotal } from '../../shared/reconcile/sent-totals.js';
import { controlColumns, controlTotalsSchema } from '../../shared/reconcile/tables.js';
import { quoted } from '../../shared/text.js';
import { readRecords } from '../input/read.js';
import type { FileRecord, Source } from '../input/record.js';
import { note } from '../terminal/progress.js';

const namesOf = (streams: Stream[]) => controlTotalsSchema(streams).fields.map(({ name }) => name.toLowerCase());

/** A CSV of control totals, by stream. Nothing in it is left out of the comparison in silence. */
export async function readExpectFile(path: string, streams: Stream[]): Promise<Map<string, ControlTotal[]>> {
  const totals = new Map<string, ControlTotal[]>();
  const known = namesOf(streams);
  for (const record of await recordsOf(path, streams, known)) {
    try {
      const [{ name }, total] = totalIn(record, streams, known);
      totals.set(name, [...(totals.get(name) ?? []), total]);
    } catch (cause) {
      throw new UsageError(`${path}, line ${record.line}: ${messageOf(cause)}`, { cause });
    }
  }
  if (totals.size === 0) throw new UsageError(`${path}: it has no totals`);
  return totals;
}

async function recordsOf(path: string, streams: Stream[], known: string[]): Promise<FileRecord[]> {
  const numbers = ['count', ...streams.flatMap((stream) => controlColumns(stream).sum)].map((name) =>
    name.toLowerCase(),
  );
  const fields = { required: ['day'], optional: known.filter((name) => name !== 'day'), times: ['day'], numbers };
  const onSource = ({ columns = [] }: Source) => {
    for (const stray of columns.filter((name) => !known.includes(name))) {
      const problem = `${path}: the column ${quoted(stray)} is none of ${known.join(', ')}`;
      // It may be a missing column, misspelt.
      if (known.some((name) => !columns.includes(name))) throw new UsageError(`${problem}; see totals in the rules`);
      note(`${problem}, and is not compared`);
    }
  };
  const records: FileRecord[][] = [];
  try {
    for await (const chunk of readRecords([path], { format: 'csv', fields, onSource })) records.push(chunk);
  } catch (cause) {
    if (!/ --[a-z]/.test(messageOf(cause))) throw cause;
    const advice =
      'reconcile has no such flag: save the file as UTF-8, with days as 2026-01-31 and numbers as 1234.50.';
    throw new UsageError(`${messageOf(cause)}\n${advice}`, { cause });
  }
  return records.flat();
}

function totalIn(
  { payload, converted, problem }: FileRecord,
  streams: Stream[],
  known: string[],
): [Stream, ControlTotal] {
  if (problem !== undefined) throw new UsageError(problem);
  const row = JSON.parse(converted ?? String(payload)) as Record<string, string | null>;
  const cells = new Map(Object.entries(row).filter((cell): cell is [string, string] => Boolean(cell[1])));
  const stream = pickStream(streams, cells.get('stream')?.trim(), 'the column stream');
  const own = namesOf([stream]);
  const stray = known.find((name) => cells.has(name) && !own.includes(name));
  if (stray !== undefined) throw new UsageError(`${stream.name} has no totals for ${stray}`);
  return [stream, controlTotalOf(stream, cells)];
}
