// Compares days of the table with what they should hold, in one statement. A day's new slices should match their
// receipts, and its earlier rows the digest that it had at its last check.
import type { Day, Digest } from '../../dedupe/receipt.js';
import type { Span } from '../../tables/lookup.js';
import { isWithin } from '../days.js';
import type { DayProgress, Slot } from '../progress.js';
import { firstRetainedDay } from '../retention.js';
import { compareBatches } from './batches.js';
import { changedDays, explainChanges } from './changed-days.js';
import { totalOf } from './digests.js';
import type { MissingKeys } from './missing-keys.js';
import { rangesOfSlots } from './receipts.js';
import type { CompleteSetup } from './setup.js';
import { differingSlots, slicesByDay } from './slices.js';
import type { Slice } from './table.js';

export interface Comparison {
  days: Day[];
  isInTime: boolean;
  /** Rows that are gone from days whose receipts there was no time to go through. */
  unexplained: number;
}

/** `until` is how far receipts have been read. A day that time ran out for stays as it was, for the next run. */
export async function compareDays(
  setup: CompleteSetup,
  spans: readonly Span[] | undefined,
  until: Slot,
  missing: MissingKeys,
): Promise<Comparison> {
  const { stream, progress, table, scope } = setup;
  const atMs = scope.runtime.nowMs();
  const known = progress.daysWhere((_, day) => isWithin(spans, day));
  const apartFrom = new Map(known.map((day) => [day, firstUncheckedSlot(progress.day(day), until)]));
  const found = slicesByDay(await table.slices(spans, apartFrom, until));
  const firstDay = firstRetainedDay(stream.retention.tableMs, atMs);
  const days = [...new Set([...known, ...found.keys()])].filter((day) => day >= firstDay);

  const differing = days.flatMap((day) => differingSlots(progress.day(day).waiting, found.get(day)));
  if (!(await compareBatches(setup, rangesOfSlots(differing), missing)))
    return { days, isInTime: false, unexplained: 0 };

  const earlierRows = new Map<Day, Digest>();
  for (const day of days) {
    const { checked } = progress.day(day);
    if (checked)
      earlierRows.set(day, totalOf((found.get(day) ?? []).filter(({ slots }) => slots.from < checked.until)));
  }
  const unfinished = await explainChanges(setup, await changedDays(setup, earlierRows), missing);

  const unfinishedDays = new Set(unfinished.map(({ day }) => day));
  for (const day of days) {
    if (!unfinishedDays.has(day)) markChecked(progress.day(day), found.get(day) ?? [], until, atMs);
  }
  const unexplained = unfinished.reduce((rows, { shortBy }) => rows + Math.max(0, shortBy), 0);
  return { days, isInTime: unfinished.length === 0, unexplained };
}

function firstUncheckedSlot({ checked, waiting }: DayProgress, until: Slot): Slot {
  return [...waiting.keys()].reduce((first, slot) => Math.min(first, slot), checked?.until ?? until);
}

/** From now on the day should hold what it holds now. That takes in the rows that have no receipt. */
function markChecked(state: DayProgress, slices: Slice[], until: Slot, atMs: number): void {
  const isNew = ({ slots }: Slice) => slots.until > (state.checked?.until ?? 0);
  if (slices.some(isNew) || state.waiting.size > 0) state.isUnique = false;
  const slots = {
    from: slices.reduce((first, slice) => Math.min(first, slice.slots.from), until),
    until: slices.reduce((last, slice) => Math.max(last, slice.slots.until), 0),
  };
  state.checked = { ...totalOf(slices), slots, until, atMs };
  state.waiting.clear();
  delete state.hasUncountedRows;
}
