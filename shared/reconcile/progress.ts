// What reconciliation remembers of a stream between runs, so that it does each piece of work once.
//
// Time of claiming is cut into slots of five minutes. A slice is the rows of one day that were claimed in one slot.
// Receipts say what each slice should hold. Once a day's slices have been compared with the table they are folded into
// one digest, so progress grows with the table's days and not with its rows or receipts.
import type { Day, Digest } from '../dedupe/receipt.js';
import type { SharedText } from '../dedupe/stores.js';
import { UsageError } from '../errors.js';
import { addTo } from './complete/digests.js';

/** Counted from 1970. */
export type Slot = number;
export const SLOT_MS = 5 * 60_000;

export const slotOf = (ms: number): Slot => Math.floor(ms / SLOT_MS);

/** From `from`, up to but not including `until`. */
export interface SlotRange {
  from: Slot;
  until: Slot;
}

/** A day's rows as the table held them at its last check, whether or not they had receipts. */
export interface CheckedDay extends Digest {
  /** When those rows were claimed. */
  slots: SlotRange;
  /** The check covered the slots before this one. */
  until: Slot;
  atMs: number;
}

export interface DayProgress {
  checked?: CheckedDay;
  /** What receipts say of the slices that have not been compared yet. */
  waiting: Map<Slot, Digest>;
  /** Whether rows were written that no receipt counts. Nothing guards them until the day has a new digest. */
  hasUncountedRows?: true;
  /** Whether Unique has been over the checked rows. */
  isUnique: boolean;
  /** Rows that were lost and that no receipt could name. */
  unnamed?: { rows: number; foundAtMs: number };
  /** A hash of the control totals that last matched this day, and of the rows that they matched. */
  matchedTotals?: string;
}

export class Progress {
  /** The slots whose receipts have been read. Undefined before the first run. */
  read?: SlotRange;
  readonly days = new Map<Day, DayProgress>();
  /** The slots whose receipts vouch for a missing key, and when each was found. */
  readonly losses = new Map<Slot, number>();
  /** When Unique last ran. */
  uniqueAtMs = 0;

  private stored?: { text: string; version: string };

  /** Without a store, nothing is saved. */
  constructor(private store?: SharedText) {}

  static async load(store: SharedText | undefined, { dryRun }: { dryRun: boolean }): Promise<Progress> {
    const progress = new Progress(dryRun ? undefined : store);
    progress.stored = await store?.read();
    if (progress.stored) restore(progress, progress.stored.text);
    return progress;
  }

  /** If another run has saved since this one loaded, that run's progress stands: it is just as true. */
  async save(): Promise<void> {
    const text = JSON.stringify(storedForm(this));
    if (!this.store || text === this.stored?.text) return;
    await this.store.write(text, this.stored?.version);
    // Reading back gives the new version, and tells a lost reply from a lost race.
    this.stored = await this.store.read();
    if (this.stored?.text !== text) this.abandon();
  }

  /** Saves nothing more. The next run starts from the last save. */
  abandon(): void {
    this.store = undefined;
  }

  /** Adds the day if it is new. */
  day(day: Day): DayProgress {
    const state = this.days.get(day) ?? { waiting: new Map(), isUnique: true };
    this.days.set(day, state);
    return state;
  }

  /** Notes what a receipt says of a slice. No rows means that it wrote to the day, and does not say how many. */
  expect(day: Day, slot: Slot, rows: Digest): void {
    const state = this.day(day);
    addTo(state.waiting, slot, rows);
    if (rows.count === 0) state.hasUncountedRows = true;
  }

  daysWhere(isChosen: (state: DayProgress, day: Day) => boolean): Day[] {
    return [...this.days].filter(([day, state]) => isChosen(state, day)).map(([day]) => day);
  }

  /** How many rows are known to be in these days. */
  rowsIn(days: Iterable<Day>): number {
    let rows = 0;
    for (const day of new Set(days)) {
      const state = this.days.get(day);
      if (state) rows += (state.checked?.count ?? 0) + waitingRows(state);
    }
    return rows;
  }
}

export function waitingRows({ waiting }: DayProgress): number {
  return [...waiting.values()].reduce((rows, { count }) => rows + count, 0);
}

const FORMAT = 1;

/** Arrays, since ten years of days must fit one Firestore document. */
type StoredDay = [
  day: Day,
  checked: [count: number, sum: string, from: Slot, to: Slot, until: Slot, atMs: number] | null,
  waiting: [slot: Slot, count: number, sum: string][],
  isUnique: boolean,
  rare: Pick<DayProgress, 'hasUncountedRows' | 'unnamed' | 'matchedTotals'>,
];

interface StoredProgress {
  format: number;
  read?: SlotRange;
  days: StoredDay[];
  losses: [slot: Slot, foundAtMs: number][];
  uniqueAtMs: number;
}

function storedForm({ read, days, losses, uniqueAtMs }: Progress): StoredProgress {
  return { format: FORMAT, read, days: [...days].map(storedDay), losses: [...losses], uniqueAtMs };
}

function storedDay([day, { checked, waiting, isUnique, ...rare }]: [Day, DayProgress]): StoredDay {
  return [
    day,
    checked
      ? [checked.count, String(checked.sum), checked.slots.from, checked.slots.until, checked.until, checked.atMs]
      : null,
    [...waiting].map(([slot, { count, sum }]) => [slot, count, String(sum)]),
    isUnique,
    rare,
  ];
}

function restore(progress: Progress, text: string): void {
  const stored = JSON.parse(text) as StoredProgress;
  if (stored.format !== FORMAT) {
    throw new UsageError(
      `reconciliation's progress has format ${stored.format}, and this release reads ${FORMAT}: upgrade firstseen`,
    );
  }
  progress.read = stored.read;
  progress.uniqueAtMs = stored.uniqueAtMs;
  for (const [slot, foundAtMs] of stored.losses) progress.losses.set(slot, foundAtMs);
  for (const [day, checked, waiting, isUnique, rare] of stored.days) {
    const state = Object.assign(progress.day(day), rare, { isUnique });
    for (const [slot, count, sum] of waiting) state.waiting.set(slot, { count, sum: BigInt(sum) });
    if (!checked) continue;
    const [count, sum, from, to, until, atMs] = checked;
    state.checked = { count, sum: BigInt(sum), slots: { from, until: to }, until, atMs };
  }
}
