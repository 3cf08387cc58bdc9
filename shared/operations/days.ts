import type { Day } from '../dedupe/receipt.js';
import { daysAround } from '../dedupe/spans.js';
import { DAY_MICROS } from '../records/time.js';
import type { Span } from '../tables/lookup.js';
import type { Dialect } from '../tables/sql.js';

/** The `Day` of a row's event time. */
export function eventDaySql(dialect: Dialect): string {
  return `CAST(FLOOR(${dialect.micros('_event_time')} / ${DAY_MICROS}) AS ${dialect.type('integer')})`;
}

export const spanOfDay = (day: Day): Span => daysAround(BigInt(day) * DAY_MICROS, 0);
