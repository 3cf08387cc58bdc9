// Looks for keys by name, and makes the claims of the missing ones lapse, so that a resend is accepted.
//
// A receipt is written after its rows are durable, so reading the receipt first and the table second cannot mistake
// a row in flight for a lost one. The same order holds for each claim that is made to lapse.
import { dayNumberOf, type Day } from '../../dedupe/receipt.js';
import type { StoredClaim } from '../../dedupe/stores.js';
import { formatTime, microsOf } from '../../records/time.js';
import { slices } from '../check.js';
import { spansOfDays } from '../days.js';
import { SLOT_MS, type Slot } from '../progress.js';
import { firstRetainedDay } from '../retention.js';
import { NO_ROWS } from './digests.js';
import type { Suspect } from './receipts.js';
import type { CompleteSetup } from './setup.js';

/** The event time and the delivery are there if a claim or a ledger entry still tells them. */
export interface MissingKey {
  key: string;
  eventTime?: string;
  delivery?: string;
}

export const MAX_NAMED_KEYS = 1000;

/** Bounds memory when a whole partition is lost. Past it, a key that is met twice is counted twice. */
const MAX_REMEMBERED_KEYS = 500_000;

export class MissingKeys {
  count = 0;
  /** How many claims were made to lapse. */
  lapsed = 0;
  readonly named: MissingKey[] = [];
  /** The slots of the receipts that vouch for them. */
  readonly slots = new Set<Slot>();

  private readonly remembered = new Set<string>();
  private readonly countByDay = new Map<Day | undefined, number>();
  private suspects: Suspect[] = [];

  constructor(private readonly setup: CompleteSetup) {}

  /** How many of the missing keys may have had their row on this day. */
  countOn(day: Day): number {
    return (this.countByDay.get(day) ?? 0) + (this.countByDay.get(undefined) ?? 0);
  }

  has(key: string): boolean {
    return this.remembered.has(key);
  }

  /** Searches are made in bulk, so these may wait until `search` is called. */
  async suspect(suspects: readonly Suspect[]): Promise<void> {
    for (const suspect of suspects) this.suspects.push(suspect);
    if (this.suspects.length >= this.setup.limits.keysPerSearch) await this.search();
  }

  /** Looks where the receipts put the rows, then where the claims do, and only then in every partition. */
  async search(): Promise<void> {
    const { suspects } = this;
    this.suspects = [];
    const misplaced = await this.absent(suspects, suspects.flatMap(likelyDays));
    const { claims, vouched } = await this.readClaims(keysOf(misplaced));
    const claimDays = [...claims.values()].map(({ eventTime }) => dayNumberOf(eventTime));
    const retained = misplaced.filter((suspect) => !this.mayHaveExpired(suspect, claims.get(suspect.key)));
    const lost = await this.absent(await this.absent(retained, claimDays), undefined);

    for (const suspect of retained) this.markLateDay(suspect, claims.get(suspect.key));
    for (const suspect of lost) this.note(suspect, claims.get(suspect.key));
    // Any other claim is in flight or has lapsed already, and does not turn a copy away.
    const lostKeys = new Set(keysOf(lost));
    await this.lapse([...claims].filter(([key]) => lostKeys.has(key) && vouched.has(key)));
  }

  private async absent(suspects: Suspect[], days: Day[] | undefined): Promise<Suspect[]> {
    if (suspects.length === 0 || days?.length === 0) return suspects;
    const absent = new Set(await this.setup.table.absent(keysOf(suspects), days && spansOfDays(days)));
    return suspects.filter(({ key }) => absent.has(key));
  }

  /** A claim may by now name another batch than the receipt that led here, so it is judged by its own receipt. */
  private async readClaims(keys: string[]) {
    const store = this.setup.seenSet.claims;
    const claims = new Map<string, StoredClaim>();
    const vouched = new Set<string>();
    for (const part of slices(keys, this.setup.limits.claimsPerCall)) {
      const read = await store.read(part);
      const batches = new Set([...read.values()].map(({ batch }) => batch).filter(Boolean));
      const receipts = await store.readReceipts([...batches]);
      for (const [key, claim] of read) {
        claims.set(key, claim);
        if (receipts.get(claim.batch)?.has(key)) vouched.add(key);
      }
    }
    return { claims, vouched };
  }

  /** Whether `retention` could be why the key has no row. */
  private mayHaveExpired({ day }: Suspect, claim: StoredClaim | undefined): boolean {
    const { stream, scope } = this.setup;
    if (stream.retention.tableMs === undefined) return false;
    // Under the other rules, a version on any day may have replaced the row that the receipt describes.
    const receiptDay = stream.keep === 'first' ? day : undefined;
    const winnerDay = claim ? dayNumberOf(claim.eventTime) : receiptDay;
    return winnerDay === undefined || winnerDay < firstRetainedDay(stream.retention.tableMs, scope.runtime.nowMs());
  }

  /** A receipt with no summary does not say where a late event went. That day too needs a digest, to guard the row. */
  private markLateDay({ slot, day }: Suspect, claim: StoredClaim | undefined): void {
    if (day !== undefined || !claim) return;
    this.setup.progress.expect(dayNumberOf(claim.eventTime), slot, NO_ROWS);
  }

  private note({ key, slot, day }: Suspect, claim: StoredClaim | undefined): void {
    this.slots.add(slot);
    if (this.remembered.has(key)) return;
    if (this.remembered.size < MAX_REMEMBERED_KEYS) this.remembered.add(key);
    this.count++;
    const rowDay = day ?? (claim && dayNumberOf(claim.eventTime));
    this.countByDay.set(rowDay, (this.countByDay.get(rowDay) ?? 0) + 1);
    const known = claim && { eventTime: formatTime(claim.eventTime), delivery: claim.delivery };
    if (this.named.length < MAX_NAMED_KEYS) this.named.push({ key, ...known });
  }

  private async lapse(claims: [string, StoredClaim][]): Promise<void> {
    const { seenSet, scope, limits } = this.setup;
    if (scope.dryRun) return;
    const writes = claims.map(([key, { version, ...claim }]) => ({
      key,
      claim: { ...claim, batch: '', leaseUntilMs: 0 },
      replaces: version,
    }));
    for (const part of slices(writes, limits.claimsPerCall)) {
      const written = await seenSet.claims.write(part);
      this.lapsed += part.filter(({ key }) => written.get(key)?.batch === '').length;
    }
  }
}

const keysOf = (suspects: readonly Suspect[]) => [...new Set(suspects.map(({ key }) => key))];

/** Where a receipt does not say, most events are from the day of their batch or the day before. */
export function likelyDays({ day, slot }: Omit<Suspect, 'key'>): Day[] {
  if (day !== undefined) return [day];
  const dayOfBatch = dayNumberOf(microsOf(slot * SLOT_MS));
  return [dayOfBatch - 1, dayOfBatch];
}
