// The sender's side of Control totals.
import { CONTROL_TOTALS_TABLE } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import { dayNumberOf } from '../dedupe/receipt.js';
import { UsageError } from '../errors.js';
import { cellOf, EXPECTED } from '../records/cells.js';
import { UTC, type Micros } from '../records/time.js';
import type { Warehouse } from '../tables/sql.js';
import { StatementBuilder } from '../tables/statement.js';
import { quoted } from '../text.js';
import { parseAmount, type Amount } from './amount.js';
import { formatDay } from './days.js';
import { controlColumns } from './tables.js';
import { groupText, type Group } from './totals-sql.js';

/** The totals of one group on one day. */
export interface ControlTotal {
  /** As `2026-01-31`. */
  day: string;
  group: Group;
  /** The count, then the stream's sums. One that the sender left empty is undefined. */
  amounts: (Amount | undefined)[];
}

/** Reads a row of the CSV or of the table. `cells` are by column name in lower case, and an empty one is left out. */
export function controlTotalOf(stream: Stream, cells: ReadonlyMap<string, string>): ControlTotal {
  const names = controlColumns(stream);
  const read = <T>(name: string, needs: string, parse: (text: string) => T | undefined) => {
    const text = cells.get(name.toLowerCase());
    const value = text === undefined ? undefined : parse(text);
    if (text !== undefined && value === undefined) throw new UsageError(`${name} needs ${needs}: ${quoted(text)}`);
    return value;
  };
  const day = read('day', 'a date such as 2026-01-31', (text) => cellOf(text, 'date', UTC) as string | undefined);
  if (day === undefined) throw new UsageError('day is empty');
  const group = stream.totals.by.map((column, index): [string, string | null] => {
    const type = stream.columns.find(({ name }) => name === column)?.type ?? 'string';
    const cell = read(names.by[index] as string, EXPECTED[type], (text) => cellOf(text, type, stream));
    return [column, groupText(stream, column, cell)];
  });
  const amounts = ['count', ...names.sum].map((name) => read(name, 'a number such as 1234.50', parseAmount));
  if (amounts.every((amount) => amount === undefined)) throw new UsageError('the row has no count and no sum');
  return { day, group: Object.fromEntries(group), amounts };
}

export async function readControlTotals(
  warehouse: Warehouse,
  stream: Stream,
  since: Micros | undefined,
): Promise<ControlTotal[]> {
  const sql = new StatementBuilder(warehouse.dialect);
  const column = (name: string) => `_row.${sql.dialect.column(name)}`;
  const rows = await warehouse.query(
    sql.statement(
      `SELECT * FROM ${sql.dialect.table(CONTROL_TOTALS_TABLE)} AS _row`,
      `WHERE ${column('stream')} = ${sql.value('string', stream.name)}`,
      since === undefined ? '' : `AND ${column('day')} >= ${sql.value('date', formatDay(dayNumberOf(since)))}`,
    ),
  );
  return rows.map((row) => {
    const given = Object.entries(row).filter(([, cell]) => (cell ?? '') !== '');
    return controlTotalOf(stream, new Map(given.map(([name, cell]) => [name.toLowerCase(), String(cell)])));
  });
}
