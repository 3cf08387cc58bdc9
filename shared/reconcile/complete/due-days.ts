// Which of the days that were written to a scheduled run should read now. BigQuery bills a day whole, so reading a
// large one for a few late rows every hour would cost more than all other work together.
import { DAY_MS } from '../../config/duration.js';
import type { Day } from '../../dedupe/receipt.js';
import { slotOf, waitingRows, type DayProgress, type Progress, type Slot } from '../progress.js';

/** So a row is read about this often at most while its day fills, however frequent the runs. */
const OLD_ROWS_PER_NEW_ROW = 32;

const LONGEST_WAIT_SLOTS = slotOf(DAY_MS);

/** Keeps progress small enough to store. */
const MAX_WAITING_SLICES = 5000;

/** `until` is how far receipts have been read. */
export function dueDays(progress: Progress, until: Slot, smallDayRows: number): Day[] {
  const waitingSlices = [...progress.days.values()].reduce((slices, { waiting }) => slices + waiting.size, 0);
  const mayWait = waitingSlices <= MAX_WAITING_SLICES;
  return progress.daysWhere(
    (state, day) => state.waiting.size > 0 && (!mayWait || isDue(state, day, until, smallDayRows)),
  );
}

function isDue(state: DayProgress, day: Day, until: Slot, smallDayRows: number): boolean {
  const { checked, waiting } = state;
  if (!checked || checked.count <= smallDayRows || state.hasUncountedRows) return true;
  const dayEnd = slotOf((day + 1) * DAY_MS);
  const hasJustEnded = checked.until < dayEnd && dayEnd <= until;
  const hasWaitedLongest = Math.min(...waiting.keys()) + LONGEST_WAIT_SLOTS <= until;
  return hasJustEnded || hasWaitedLongest || waitingRows(state) * OLD_ROWS_PER_NEW_ROW >= checked.count;
}
