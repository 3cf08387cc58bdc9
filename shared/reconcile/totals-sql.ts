// Groups and sums by a stream's `totals`, in SQL that no value can make overflow.
import type { ColumnType, Stream } from '../config/rules.js';
import type { Cell } from '../records/event.js';
import { formatTime, type Micros } from '../records/time.js';
import type { Row } from '../tables/rows.js';
import type { Dialect } from '../tables/sql.js';
import { amountOf, formatAmount, type Amount } from './amount.js';

/** By the columns of `totals.by`. */
export type Group = Record<string, string | null>;

/** A numeric value is summed in two parts, above and below this, so that neither sum outgrows 29 digits. */
const NUMERIC_SPLIT = 10n ** 14n;

/** Floats from here on are summed as floats, since a numeric may not hold them or their sum. */
const LARGE_FLOAT = '1e18';
const LARGEST_FLOAT = '1.7976931348623157e308';
/** Dividing by a power of two changes no digit of a float, and keeps a sum of the largest ones finite. */
const FLOAT_SCALE = 2 ** 40;

const typeOf = ({ columns }: Stream, column: string) => columns.find(({ name }) => name === column)?.type;

export class TotalsSql {
  /** What to select from the table or ledger `_row`, by alias. */
  readonly columns: Record<string, string> = {};
  /** The aliases to group by. */
  readonly groups: string[];
  /** The aggregates that `sumsIn` reads. */
  readonly sums: string[];

  constructor(
    private readonly stream: Stream,
    dialect: Dialect,
  ) {
    const select = (alias: string, column: string) => {
      this.columns[alias] = `_row.${dialect.column(column)}`;
      return alias;
    };
    this.groups = stream.totals.by.map((column, index) => select(`_by${index}`, column));
    this.sums = stream.totals.sum.flatMap((column, index) =>
      sumSql(dialect, typeOf(stream, column), select(`_sum${index}`, column)),
    );
  }

  groupIn(row: Row): Group {
    const { stream } = this;
    return Object.fromEntries(
      stream.totals.by.map((name, index) => [name, groupText(stream, name, row[`_by${index}`])]),
    );
  }

  /** In the order of `totals.sum`. */
  sumsIn(row: Row): Amount[] {
    return this.stream.totals.sum.map((column, index) => {
      const low = amountOf(row[`_sum${index}_low`]);
      const high = row[`_sum${index}_high`];
      if (typeOf(this.stream, column) !== 'float') return low + amountOf(high) * NUMERIC_SPLIT;
      const large = Number(high ?? 0) * FLOAT_SCALE;
      return low + (Number.isFinite(large) ? amountOf(large) : amountOf(high) * BigInt(FLOAT_SCALE));
    });
  }

  /** How many values of each summed column are NaN or infinite, and so add nothing. */
  notFiniteIn(row: Row): number[] {
    return this.stream.totals.sum.map((_, index) => Number(row[`_sum${index}_other`] ?? 0));
  }
}

function sumSql(dialect: Dialect, type: ColumnType | undefined, value: string): string[] {
  const numeric = dialect.type('numeric');
  if (type === 'integer') return [`SUM(CAST(${value} AS ${numeric})) AS ${value}_low`];
  if (type === 'float') {
    const isFinite = `ABS(${value}) <= ${LARGEST_FLOAT}`;
    return [
      `SUM(CAST(CASE WHEN ABS(${value}) < ${LARGE_FLOAT} THEN ${value} END AS ${numeric})) AS ${value}_low`,
      `SUM(CASE WHEN ABS(${value}) >= ${LARGE_FLOAT} AND ${isFinite} THEN ${value} / ${FLOAT_SCALE} END) AS ${value}_high`,
      `COUNT(${value}) - COUNT(CASE WHEN ${isFinite} THEN 1 END) AS ${value}_other`,
    ];
  }
  const low = `MOD(${value}, ${NUMERIC_SPLIT})`;
  // DuckDB would divide a decimal as a float.
  const high =
    dialect.engine === 'duckdb'
      ? `CAST(${value} - ${low} AS HUGEINT) // ${NUMERIC_SPLIT}`
      : `(${value} - ${low}) / ${NUMERIC_SPLIT}`;
  return [`SUM(${low}) AS ${value}_low`, `SUM(${high}) AS ${value}_high`];
}

/** The one spelling of a grouping column's value. */
export function groupText(stream: Stream, column: string, cell: Cell | undefined): string | null {
  if (cell === null || cell === undefined) return null;
  const type = typeOf(stream, column);
  if (type === 'numeric') return formatAmount(amountOf(cell));
  return type === 'timestamp' ? formatTime(cell as Micros) : String(cell);
}
