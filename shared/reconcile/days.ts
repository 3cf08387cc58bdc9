// Days of event time. Each is a partition, which BigQuery bills whole, so the checks choose what to read by the day.
import { DAY_MS } from '../config/duration.js';
import { dayNumberOf, type Day } from '../dedupe/receipt.js';
import { DAY_MICROS, formatTime, MAX_MICROS, type Micros } from '../records/time.js';
import type { Span } from '../tables/lookup.js';
import type { Dialect } from '../tables/sql.js';

/** Keeps a statement short. Past it, the days in the narrowest gaps are read too. */
const MAX_SPANS = 200;

const LAST_DAY = dayNumberOf(MAX_MICROS);

export const startOfDay = (day: Day): Micros => BigInt(day) * DAY_MICROS;

/** As `2026-01-31`. */
export const formatDay = (day: Day): string => formatTime(startOfDay(day)).slice(0, 10);

/** Spans that cover `days`, and every day from `since` on if that is given. */
export function spansOfDays(days: Iterable<Day>, since?: Micros): Span[] {
  const openFrom = since === undefined ? Infinity : dayNumberOf(since);
  const runs = [...new Set(days)].filter((day) => day < openFrom).map((day) => ({ first: day, last: day }));
  runs.sort((a, b) => a.first - b.first);
  if (since !== undefined) runs.push({ first: openFrom, last: LAST_DAY });

  for (let reach = 1; ; reach *= 2) {
    const merged: typeof runs = [];
    for (const run of runs) {
      const before = merged.at(-1);
      if (before && run.first - before.last <= reach) before.last = run.last;
      else merged.push({ ...run });
    }
    if (merged.length > MAX_SPANS) continue;
    return merged.map(({ first, last }) => ({
      from: startOfDay(first),
      to: last === LAST_DAY ? MAX_MICROS : startOfDay(last + 1),
    }));
  }
}

/** Undefined spans cover every day. */
export function isWithin(spans: readonly Span[] | undefined, day: Day): boolean {
  const start = startOfDay(day);
  return spans?.some(({ from, to }) => start >= from && start < to) ?? true;
}

/** SQL for the number of whole periods between 1970 and a timestamp. */
export function periodSql(dialect: Dialect, time: string, period: Micros): string {
  return `CAST(FLOOR(${dialect.micros(time)} / ${period}) AS ${dialect.type('integer')})`;
}

export const daySql = (dialect: Dialect): string => periodSql(dialect, '_event_time', DAY_MICROS);

/** The inverse of `formatDay`. */
export const parseDay = (text: string): Day => Date.parse(text) / DAY_MS;
