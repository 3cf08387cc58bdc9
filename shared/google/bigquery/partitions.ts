import { DAY_MS } from '../../config/duration.js';
import { formatTime, msOf, type Micros } from '../../records/time.js';

/** BigQuery takes rows for partitions from ten years back to one ahead. A few days less allows for how it counts. */
const MAX_DAYS_BACK = 3645;
const MAX_DAYS_AHEAD = 360;

/** `Table.refuses`, for BigQuery. */
export function outOfPartitionBounds(eventTime: Micros, nowMs: number): string | undefined {
  const daysAhead = (msOf(eventTime) - nowMs) / DAY_MS;
  if (daysAhead >= -MAX_DAYS_BACK && daysAhead <= MAX_DAYS_AHEAD) return undefined;
  const bound = daysAhead < 0 ? `${MAX_DAYS_BACK} days ago` : `${MAX_DAYS_AHEAD} days ahead`;
  return `the event time ${formatTime(eventTime)} is more than ${bound}, where BigQuery cannot partition it`;
}
