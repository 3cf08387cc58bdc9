// Compares the sender's own counts and sums with what was kept: a sender counts each event once, however often it sent it.
import { CONTROL_TOTALS_TABLE } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import { UsageError } from '../errors.js';
import { cellOf, EXPECTED } from '../records/cells.js';
import { UTC, type Micros } from '../records/time.js';
import type { Warehouse } from '../tables/sql.js';
import { counted, quoted } from '../text.js';
import { dayOf, groupText, type Account, type AccountLine } from './account.js';
import { amountOf, formatAmount, parseAmount, type Amount } from './amount.js';
import { type Result } from './check.js';
import { StatementBuilder } from '../tables/statement.js';
import { controlColumns } from './tables.js';

export const DEFAULT_TOLERANCE = '0.01';

/** One row of the sender's. */
export interface ControlTotal {
  day: string;
  group: AccountLine['group'];
  /** The count, then the stream's sums. One that the sender left empty is undefined. */
  amounts: (Amount | undefined)[];
}

export interface Difference {
  day: string;
  group: AccountLine['group'];
  /** `count`, or a summed column as control totals name it. */
  measure: string;
  expected: string;
  found: string;
  /** Found less expected. */
  difference: string;
}

export interface ControlDetails {
  compared: number;
  differing: number;
  tolerance: string;
  /** The first of them. */
  differences: Difference[];
}

const MAX_DIFFERENCES = 1000;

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
      since === undefined ? '' : `AND ${column('day')} >= ${sql.value('date', dayOf(since))}`,
    ),
  );
  return rows.map((row) => {
    const given = Object.entries(row).filter(([, cell]) => (cell ?? '') !== '');
    return controlTotalOf(stream, new Map(given.map(([name, cell]) => [name.toLowerCase(), String(cell)])));
  });
}

export function checkControlTotals(
  stream: Stream,
  totals: ControlTotal[],
  { lines }: Account,
  tolerance: Amount,
): Result<ControlDetails> {
  const days = new Map<string, { sent: ControlTotal[]; kept: ControlTotal[] }>();
  for (const total of totals) {
    if (!days.has(total.day)) days.set(total.day, { sent: [], kept: [] });
    days.get(total.day)?.sent.push(total);
  }
  for (const { day, group, count, sum } of lines) {
    const amounts = [count.kept, ...Object.values(sum).map(({ kept }) => kept)].map(amountOf);
    if (count.kept > 0) days.get(day)?.kept.push({ day, group, amounts });
  }
  const pairs = [...days.keys()].sort().flatMap((day) => {
    const { sent = [], kept = [] } = days.get(day) ?? {};
    return pairUp(stream, sent, kept).map((pair) => ({ day, ...pair }));
  });
  const differing = pairs.filter(({ expected, found }) => found - expected > tolerance || expected - found > tolerance);
  const differences = differing.slice(0, MAX_DIFFERENCES).map(({ expected, found, ...where }) => ({
    ...where,
    expected: formatAmount(expected),
    found: formatAmount(found),
    difference: formatAmount(found - expected),
  }));
  const details = { compared: pairs.length, differing: differing.length, tolerance: formatAmount(tolerance) };
  const compared = `${counted(pairs.length, 'total')} over ${counted(days.size, 'day')}`;
  return {
    status: differing.length === 0 ? 'passed' : 'failed',
    summary: `Compared ${compared}: ${differing.length || 'none'} off by more than ${details.tolerance}.`,
    details: { ...details, differences },
  };
}

/**
 * One day's totals, side by side. Rows of one group add up, and a group that only one side has is zero on the other.
 * A grouping column that the sender left empty all day is not grouped by.
 */
function pairUp(stream: Stream, sent: ControlTotal[], kept: ControlTotal[]) {
  const columns = stream.totals.by.filter((column) => sent.some(({ group }) => group[column] !== null));
  const groups = new Map<string, { group: ControlTotal['group']; sides: [ControlTotal[], ControlTotal[]] }>();
  [sent, kept].forEach((side, index) => {
    for (const total of side) {
      // A CSV cannot tell an empty string from null.
      const group = Object.fromEntries(columns.map((column) => [column, total.group[column] || null]));
      const id = JSON.stringify(group);
      if (!groups.has(id)) groups.set(id, { group, sides: [[], []] });
      groups.get(id)?.sides[index]?.push(total);
    }
  });
  return [...groups.values()].flatMap(({ group, sides }) =>
    ['count', ...controlColumns(stream).sum].flatMap((measure, index) => {
      const isGiven = (sides[0].length > 0 ? sides[0] : sent).some(({ amounts }) => amounts[index] !== undefined);
      const sumOf = (side: ControlTotal[]) => side.reduce((sum, { amounts }) => sum + (amounts[index] ?? 0n), 0n);
      return isGiven ? { group, measure, expected: sumOf(sides[0]), found: sumOf(sides[1]) } : [];
    }),
  );
}
