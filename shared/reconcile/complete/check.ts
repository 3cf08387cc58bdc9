// Complete, in Google Cloud: does every key that a receipt vouches for still have a row? A run
//   1. reads the receipts that are new since the last one, and adds up what they say of each slice,
//   2. compares the days that they wrote to with the table, and names keys only where something differs, and
//   3. looks again for the keys that earlier runs found missing.
import type { Day } from '../../dedupe/receipt.js';
import { RECEIPT_GRACE_MS } from '../../dedupe/timing.js';
import { msOf, type Micros } from '../../records/time.js';
import type { Span } from '../../tables/lookup.js';
import type { Result } from '../check.js';
import { formatDay, spansOfDays } from '../days.js';
import type { StoredReceipt } from '../engine.js';
import { slotOf, waitingRows, type Slot, type SlotRange } from '../progress.js';
import { firstRetainedDay } from '../retention.js';
import { compareBatches } from './batches.js';
import { compareDays } from './compare-days.js';
import { NO_ROWS } from './digests.js';
import { dueDays } from './due-days.js';
import { likelyDays, MissingKeys } from './missing-keys.js';
import { newKeysIn, rangesOfSlots, receiptsIn, slotOfReceipt, suspectsIn } from './receipts.js';
import { completeResult, type CompleteDetails } from './result.js';
import type { CompleteSetup } from './setup.js';

/** Longer than the longest lease, so a batch that began before this has written its receipt or never will. */
export const SETTLE_MS = 5 * 60_000;

/** The rest of the time limit is for reading receipts again where a slice differs. */
const SHARE_OF_TIME_FOR_NEW_RECEIPTS = 0.75;

/** For how long a loss that nobody makes good is reported. */
const REPORT_LOSS_MS = RECEIPT_GRACE_MS;
const MAX_REMEMBERED_LOSSES = 5000;

export class CompleteCheck {
  /** The days that this run's receipts wrote to. */
  readonly writtenDays = new Set<Day>();

  private readonly missing: MissingKeys;
  private readonly comparedDays = new Set<Day>();
  private readonly startMs: number;
  private readonly firstDay: Day;
  /** The slots whose receipts have been read. It is the one in `progress`. */
  private readonly read: SlotRange;
  private checkedKeys = 0;
  private unexplainedRows = 0;
  private isInTime = true;

  constructor(private readonly setup: CompleteSetup) {
    const { stream, progress, scope, receiptsFromMs } = setup;
    this.missing = new MissingKeys(setup);
    this.startMs = scope.runtime.nowMs();
    this.firstDay = firstRetainedDay(stream.retention.tableMs, this.startMs);
    const first = Math.min(slotOf(receiptsFromMs), this.firstUnsettledSlot);
    this.read = progress.read ??= { from: first, until: first };
  }

  private get firstUnsettledSlot(): Slot {
    return slotOf(this.startMs - SETTLE_MS);
  }

  async run(): Promise<Result<CompleteDetails>> {
    const { seenSet, progress, scope } = this.setup;
    this.forgetWhatIsOver();
    const earlierLosses = [...progress.losses].filter(([, foundAtMs]) => this.isReported(foundAtMs));

    if (!scope.scheduled) await this.readEarlierReceipts();
    await this.readNewReceipts();
    await this.compare(() => this.spansToCompare());
    await this.lookAgain(earlierLosses.map(([slot]) => slot));
    if (!scope.scheduled) await this.checkUnsettledReceipts();
    await this.save();
    return completeResult(this.details(), {
      dryRun: scope.dryRun,
      isInTime: this.isInTime,
      removedStores: [...(seenSet.removedStores ?? [])],
    });
  }

  /** Drops expired days and old losses, which keeps progress from growing. */
  private forgetWhatIsOver(): void {
    const { days, losses } = this.setup.progress;
    const isOld = (foundAtMs: number) => foundAtMs < this.startMs - REPORT_LOSS_MS;
    for (const [slot, foundAtMs] of losses) if (isOld(foundAtMs)) losses.delete(slot);
    for (const [day, state] of days) {
      if (state.unnamed && isOld(state.unnamed.foundAtMs)) state.unnamed = undefined;
      const isEmpty = !state.checked?.count && state.waiting.size === 0 && !state.unnamed;
      if (isEmpty || day < this.firstDay) days.delete(day);
    }
  }

  private isReported(foundAtMs: number): boolean {
    const { since } = this.setup.scope;
    return since === undefined || foundAtMs >= msOf(since);
  }

  /** The first run may have started later than this one reaches back. */
  private async readEarlierReceipts(): Promise<void> {
    const range = { from: slotOf(this.setup.receiptsFromMs), until: this.read.from };
    if (range.from >= range.until) return;
    const stoppedAt = await this.readReceipts(range, () => this.compare(() => this.spansOfWaitingDays()));
    if (stoppedAt === range.until) this.read.from = range.from;
    else await this.compare(() => this.spansOfWaitingDays());
  }

  private async readNewReceipts(): Promise<void> {
    const range = { from: this.read.until, until: this.firstUnsettledSlot };
    if (range.from >= range.until) return;
    this.read.until = await this.readReceipts(range, async (readUntil) => {
      this.read.until = readUntil;
      await this.compare(() => this.spansOfWaitingDays());
      await this.save();
    });
  }

  /** Returns the slot before which it has read every receipt. It stops, and ends a round, only between slots. */
  private async readReceipts(range: SlotRange, endRound: (readUntil: Slot) => Promise<void>): Promise<Slot> {
    const { seenSet, limits, scope, deadlineMs } = this.setup;
    const stopAtMs = this.startMs + (deadlineMs - this.startMs) * SHARE_OF_TIME_FOR_NEW_RECEIPTS;
    let current: Slot | undefined;
    let newSlices = 0;
    for await (const receipt of receiptsIn(seenSet, [range], limits.receiptsPerPage)) {
      const slot = slotOfReceipt(receipt);
      if (current !== undefined && slot > current) {
        if (scope.runtime.nowMs() >= stopAtMs) {
          this.isInTime = false;
          return slot;
        }
        if (newSlices >= limits.slicesPerRound) {
          await endRound(slot);
          newSlices = 0;
        }
      }
      current = slot;
      newSlices += this.expect(receipt, slot);
      const suspects = suspectsIn(receipt);
      if (suspects.length > 0) await this.missing.suspect(suspects);
    }
    return range.until;
  }

  /** Adds a receipt's rows to the waiting slices, and returns how many of those are new. */
  private expect(receipt: StoredReceipt, slot: Slot): number {
    const { progress } = this.setup;
    let newSlices = 0;
    for (const rows of this.noteWrites(receipt)) {
      if (!progress.day(rows.day).waiting.has(slot)) newSlices++;
      progress.expect(rows.day, slot, rows);
    }
    return newSlices;
  }

  /** The retained days that a receipt wrote to, each with the rows that the receipt describes there. */
  private noteWrites(receipt: StoredReceipt) {
    const { summary } = receipt;
    const writes = summary
      ? [...summary.appended, ...summary.found.map(({ day }) => ({ day, ...NO_ROWS }))]
      : likelyDays({ slot: slotOfReceipt(receipt) }).map((day) => ({ day, ...NO_ROWS }));
    const retained = writes.filter(({ day }) => day >= this.firstDay);
    for (const { day } of retained) this.writtenDays.add(day);
    this.checkedKeys += newKeysIn(receipt);
    return retained;
  }

  private spansOfWaitingDays(since?: Micros): Span[] {
    return spansOfDays(
      this.setup.progress.daysWhere(({ waiting }) => waiting.size > 0),
      since,
    );
  }

  private spansToCompare(): Span[] | undefined {
    const { progress, scope, limits } = this.setup;
    if (scope.since === undefined) return undefined;
    if (!scope.scheduled) return this.spansOfWaitingDays(scope.since);
    return spansOfDays(dueDays(progress, this.read.until, limits.smallDayRows));
  }

  private async compare(chooseSpans: () => Span[] | undefined): Promise<void> {
    // First, as a search can show that more days were written to.
    await this.missing.search();
    const spans = chooseSpans();
    if (spans?.length === 0) return;
    const { days, isInTime, unexplained } = await compareDays(this.setup, spans, this.read.until, this.missing);
    for (const day of days) this.comparedDays.add(day);
    this.unexplainedRows = unexplained;
    this.isInTime &&= isInTime;
  }

  /** A slot is cleared once every key of its receipts has a row again. */
  private async lookAgain(slots: Slot[]): Promise<void> {
    if (await compareBatches(this.setup, rangesOfSlots(slots), this.missing)) {
      for (const slot of slots) if (!this.missing.slots.has(slot)) this.setup.progress.losses.delete(slot);
    } else {
      this.isInTime = false;
    }
  }

  /** Whoever asks for a run wants the last minutes checked too. More receipts may join them, so they stay unread. */
  private async checkUnsettledReceipts(): Promise<void> {
    if (!this.isInTime) return;
    const range = { from: this.read.until, until: slotOf(this.startMs) + 1 };
    this.isInTime = await compareBatches(this.setup, [range], this.missing, (receipt) => this.noteWrites(receipt));
  }

  private async save(): Promise<void> {
    const { progress } = this.setup;
    for (const slot of this.missing.slots) {
      const hasRoom = progress.losses.size < MAX_REMEMBERED_LOSSES;
      if (hasRoom && !progress.losses.has(slot)) progress.losses.set(slot, this.startMs);
    }
    await progress.save();
  }

  private details(): Required<CompleteDetails> {
    const days = [...this.setup.progress.days];
    const unnamed = days.flatMap(([day, { unnamed }]) =>
      unnamed && this.isReported(unnamed.foundAtMs) ? { day: formatDay(day), rows: unnamed.rows } : [],
    );
    return {
      checked: this.checkedKeys,
      missing: unnamed.reduce((total, { rows }) => total + rows, this.missing.count + this.unexplainedRows),
      lapsed: this.missing.lapsed,
      keys: this.missing.named,
      days: this.comparedDays.size,
      waiting: days.reduce((rows, [, state]) => rows + waitingRows(state), 0),
      unnamed,
    };
  }
}
