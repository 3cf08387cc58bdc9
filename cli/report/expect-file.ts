import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { pickStream } from '../../shared/config/parse.js';
import type { Stream } from '../../shared/config/rules.js';
import { codeOf, messageOf, UsageError } from '../../shared/errors.js';
import { controlTotalOf, type ControlTotal } from '../../shared/reconcile/control-totals.js';
import { controlTotalsSchema } from '../../shared/reconcile/tables.js';
import { quoted } from '../../shared/text.js';

/** A CSV of control totals, by stream. Anything in it that would not be compared is an error. */
export function readExpectFile(path: string, streams: Stream[]): Map<string, ControlTotal[]> {
  let where = path;
  try {
    const options = { bom: true, skip_empty_lines: true, skip_records_with_empty_values: true, info: true };
    const [head, ...rows] = parse(readFileSync(path), options) as unknown as {
      record: string[];
      info: { lines: number };
    }[];
    if (!head || rows.length === 0) throw new UsageError('it has no totals');
    const header = checkedHeader(head.record, streams);
    const totals = new Map<string, ControlTotal[]>();
    for (const { record, info } of rows) {
      where = `${path}, line ${info.lines}`;
      const cells = new Map(header.flatMap((name, index) => (record[index] ? [[name, record[index]]] : [])));
      const stream = pickStream(streams, cells.get('stream')?.trim(), 'the column stream');
      const own = namesOf([stream]);
      const stray = [...cells.keys()].find((name) => !own.includes(name));
      if (stray !== undefined) throw new UsageError(`${stream.name} has no totals for ${stray}`);
      if (!totals.has(stream.name)) totals.set(stream.name, []);
      totals.get(stream.name)?.push(controlTotalOf(stream, cells));
    }
    return totals;
  } catch (cause) {
    throw new UsageError(`${where}: ${codeOf(cause) === 'ENOENT' ? 'there is no such file' : messageOf(cause)}`, {
      cause,
    });
  }
}

const namesOf = (streams: Stream[]) => controlTotalsSchema(streams).fields.map(({ name }) => name.toLowerCase());

function checkedHeader(cells: string[], streams: Stream[]): string[] {
  const header = cells.map((cell) => cell.trim().toLowerCase());
  const known = namesOf(streams);
  header.forEach((name, index) => {
    if (header.indexOf(name) < index) throw new UsageError(`the column ${quoted(name)} is there twice`);
    if (known.includes(name)) return;
    throw new UsageError(`the column ${quoted(name)} is none of ${known.join(', ')}; see totals in the rules`);
  });
  if (!header.includes('day')) throw new UsageError('it needs the column day');
  return header;
}
