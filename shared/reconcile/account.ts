import type { Stream } from '../config/rules.js';
import { noOutcomes, OUTCOMES, type Cell, type Outcome } from '../records/event.js';
import { DAY_MICROS, formatTime, type Micros } from '../records/time.js';
import type { Row } from '../tables/rows.js';
import type { Warehouse } from '../tables/sql.js';
import { amountOf, formatAmount } from './amount.js';
import { withOutcomes } from './outcomes.js';
import { StatementBuilder } from '../tables/statement.js';

export const MEASURES = ['received', ...OUTCOMES] as const;
export type Tally<T> = Record<(typeof MEASURES)[number], T>;

/** One UTC day of event time, for one group. */
export interface AccountLine {
  day: string;
  /** By the columns of `totals.by`. */
  group: Record<string, string | null>;
  count: Tally<number>;
  /** By the columns of `totals.sum`, as exact decimals. */
  sum: Record<string, Tally<string>>;
}

export interface Account {
  /** The counts of all lines. Sums get no total, since groups such as currencies do not add. */
  count: Tally<number>;
  lines: AccountLine[];
}

export interface Hour extends Record<Outcome, number> {
  hour: string;
}

const HOUR_MICROS = 3_600_000_000n;

/** How many whole periods since the epoch. */
const periodsIn = ({ dialect }: StatementBuilder, period: Micros) =>
  `CAST(FLOOR(${dialect.micros('_event_time')} / ${period}) AS ${dialect.type('integer')})`;

/**
 * `arrived` also counts what was dropped within the lookback but has an event time before it, as a late record does.
 * The account leaves those out, since it has only part of their days.
 */
export async function readAccount(
  warehouse: Warehouse,
  stream: Stream,
  since: Micros | undefined,
): Promise<{ account: Account; arrived: Tally<number> }> {
  const sql = new StatementBuilder(warehouse.dialect);
  const aliased = (prefix: string, names: string[]) =>
    Object.fromEntries(names.map((name, index) => [`${prefix}${index}`, `_row.${sql.dialect.column(name)}`]));
  const [groups, sums] = [aliased('_by', stream.totals.by), aliased('_sum', stream.totals.sum)];
  const grouped = ['_day', ...Object.keys(groups), '_outcome'].join(', ');
  const totals = Object.keys(sums).map((name) => `SUM(CAST(${name} AS ${sql.dialect.type('numeric')})) AS ${name}`);
  const day = `CASE WHEN ${sql.since('_event_time', since)} THEN ${periodsIn(sql, DAY_MICROS)} END`;
  const rows = await warehouse.query(
    sql.statement(
      withOutcomes(sql, stream, { since, select: { ...groups, ...sums } }),
      `SELECT ${[grouped, 'COUNT(*) AS _count', ...totals].join(', ')}`,
      `FROM (SELECT *, ${day} AS _day FROM _outcomes) AS _dated`,
      `GROUP BY ${grouped} ORDER BY ${grouped.replaceAll(',', ' NULLS LAST,')}`,
    ),
  );
  const dated = rows.filter((row) => row._day !== null);
  const lines = new Map<string, Row[]>();
  for (const row of dated) {
    const id = JSON.stringify([Number(row._day), groupOf(stream, row)]);
    lines.set(id, [...(lines.get(id) ?? []), row]);
  }
  const account = { count: countsOf(dated), lines: [...lines.values()].map((line) => lineOf(stream, line)) };
  return { account, arrived: countsOf(rows) };
}

function tally<T>(rows: Row[], total: (rows: Row[]) => T): Tally<T> {
  const part = (measure: string) => rows.filter((row) => measure === 'received' || row._outcome === measure);
  return Object.fromEntries(MEASURES.map((measure) => [measure, total(part(measure))])) as Tally<T>;
}

const countsOf = (rows: Row[]) => tally(rows, (part) => part.reduce((total, row) => total + Number(row._count), 0));

function lineOf(stream: Stream, rows: Row[]): AccountLine {
  const first = rows[0] as Row;
  const sumOf = (alias: string) =>
    tally(rows, (part) => formatAmount(part.reduce((total, row) => total + amountOf((row[alias] ?? 0) as string), 0n)));
  return {
    day: dayOf((first._day as bigint) * DAY_MICROS),
    group: groupOf(stream, first),
    count: countsOf(rows),
    sum: Object.fromEntries(stream.totals.sum.map((name, index) => [name, sumOf(`_sum${index}`)])),
  };
}

function groupOf(stream: Stream, row: Row): AccountLine['group'] {
  return Object.fromEntries(stream.totals.by.map((name, index) => [name, groupText(stream, name, row[`_by${index}`])]));
}

export const dayOf = (time: Micros): string => formatTime(time).slice(0, 10);

/** The one spelling of a grouping column's value. */
export function groupText(stream: Stream, column: string, cell: Cell | undefined): string | null {
  if (cell === null || cell === undefined) return null;
  const type = stream.columns.find(({ name }) => name === column)?.type;
  if (type === 'numeric') return formatAmount(amountOf(cell as string));
  return type === 'timestamp' ? formatTime(cell as Micros) : String(cell);
}

/** The account's counts by hour of event time, for the hours that have any. */
export async function readHours(warehouse: Warehouse, stream: Stream, since: Micros | undefined): Promise<Hour[]> {
  const sql = new StatementBuilder(warehouse.dialect);
  const rows = await warehouse.query(
    sql.statement(
      withOutcomes(sql, stream, { since }),
      `SELECT ${periodsIn(sql, HOUR_MICROS)} AS _hour, _outcome, COUNT(*) AS _count FROM _outcomes`,
      `WHERE ${sql.since('_event_time', since)} GROUP BY _hour, _outcome ORDER BY _hour`,
    ),
  );
  const hours = new Map<string, Hour>();
  for (const row of rows) {
    const hour = formatTime((row._hour as bigint) * HOUR_MICROS);
    hours.set(hour, { hour, ...noOutcomes(), ...hours.get(hour), [row._outcome as Outcome]: Number(row._count) });
  }
  return [...hours.values()];
}
