// `<stream>_between(from, to)`: the rows of `<stream>_current` with an event time from `from`, up to but not including
// `to`. The view must read every partition to rank a key's rows. This looks for a row's rivals only near the range.
import { DAY_MS } from '../config/duration.js';
import type { Rules, Stream } from '../config/rules.js';
import { duckDbSql, type Dialect } from './sql.js';
import { isBestRow, visibleRows } from './views.js';

export interface TableFunction {
  name: string;
  /** Their names. Each is a TIMESTAMP. */
  arguments: string[];
  sql: string;
}

/** BigQuery would read an argument that is named like a column as that column. No column has these names. */
const FROM = '_from_time';
const TO = '_to_time';

/** A longer reach is taken as no bound. */
const MAX_REACH_MS = 100 * 365 * DAY_MS;

/** The arguments are held within these before they are moved, so that `9999-12-31` does not overflow. */
const EARLIEST = '0200-01-01 00:00:00+00';
const LATEST = '9800-01-01 00:00:00+00';

export const betweenName = (stream: string): string => `${stream}_between`;

/** How far before and after a row's event time the other rows of its key are looked for. */
export function reachOf({ keep, perMs, windowMs, hasWindow }: Stream): { beforeMs: number; afterMs: number } {
  if (perMs !== undefined) return { beforeMs: perMs, afterMs: perMs };
  // Without a window, a newer version of a key may come at any later time.
  return { beforeMs: windowMs, afterMs: keep === 'latest' && !hasWindow ? Infinity : windowMs };
}

export function betweenFunction(stream: Stream, dialect: Dialect): TableFunction {
  const time = (expression: string) => `CAST(${expression} AS ${dialect.type('timestamp')})`;
  const { beforeMs, afterMs } = reachOf(stream);
  const near: string[] = [];
  if (beforeMs <= MAX_REACH_MS) {
    const from = `GREATEST(${time(FROM)}, ${time(`'${EARLIEST}'`)})`;
    near.push(`_event_time >= LEAST(${time(FROM)}, ${dialect.shifted(from, -beforeMs)})`);
  }
  if (afterMs <= MAX_REACH_MS) {
    const to = `LEAST(${time(TO)}, ${time(`'${LATEST}'`)})`;
    near.push(`_event_time < GREATEST(${time(TO)}, ${dialect.shifted(to, afterMs)})`);
  }
  // Outside the range, only the few columns that rank rows are read.
  const where = [
    `_event_time >= ${time(FROM)} AND _event_time < ${time(TO)} AND _row_id IN (`,
    `  SELECT _row_id FROM ${dialect.table(stream.name)} AS _near`,
    `  WHERE ${near.join('\n    AND ') || 'TRUE'}`,
    `  QUALIFY ${isBestRow(stream)})`,
  ];
  return { name: betweenName(stream.name), arguments: [FROM, TO], sql: visibleRows(stream, dialect, where.join('\n')) };
}

/** A stream gets none if another stream or a join has the name that its function would have. */
export function betweenFunctionsOf({ streams, joins }: Rules, dialect: Dialect): TableFunction[] {
  const taken = new Set([...streams, ...joins].map(({ name }) => name.toLowerCase()));
  const functions = streams.map((stream) => betweenFunction(stream, dialect));
  return functions.filter(({ name }) => !taken.has(name.toLowerCase()));
}

/** The statement that makes the function in DuckDB, where it cannot clash with a table or a view. */
export function betweenMacro(stream: Stream, lifetime: 'TEMP' | '' = ''): string {
  const { name, sql } = betweenFunction(stream, duckDbSql);
  return `CREATE OR REPLACE ${lifetime} MACRO ${duckDbSql.table(name)}(${FROM}, ${TO}) AS TABLE ${sql}`;
}
