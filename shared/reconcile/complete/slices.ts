import type { Day, Digest } from '../../dedupe/receipt.js';
import type { Slot } from '../progress.js';
import { isSame } from './digests.js';
import type { Slice } from './table.js';

export function slicesByDay(slices: readonly Slice[]): Map<Day, Slice[]> {
  const byDay = new Map<Day, Slice[]>();
  for (const slice of slices) {
    const ofDay = byDay.get(slice.day);
    if (ofDay) ofDay.push(slice);
    else byDay.set(slice.day, [slice]);
  }
  return byDay;
}

/** The slots in which a day's rows are not those that receipts describe. Where they describe none, any rows will do. */
export function differingSlots(expected: ReadonlyMap<Slot, Digest>, found: readonly Slice[] = []): Slot[] {
  const foundBySlot = new Map(found.map((slice) => [slice.slots.from, slice]));
  const differing = [...expected].filter(([slot, rows]) => rows.count > 0 && !isSame(rows, foundBySlot.get(slot)));
  return differing.map(([slot]) => slot);
}
