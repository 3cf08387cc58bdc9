// Limits the bytes that a stream's lookups bill in a UTC day, over all instances. An instance sets a lookup's
// estimate aside in a shared total before it runs it, so instances that look up at once cannot overspend together.
import { DAY_MS } from '../config/duration.js';
import { messageOf, Outage, UsageError } from '../errors.js';
import type { Standing } from '../records/event.js';
import type { Span } from '../tables/lookup.js';
import { quoted } from '../text.js';
import type { Runtime } from './runtime.js';
import type { BilledLookups } from './stores.js';

/** $1.56 at $6.25 a TiB, so a backlog that drains across midnight costs at most twice that. */
export const DEFAULT_LOOKUP_BUDGET_GIB = 256;

/** BigQuery bills at least this for a query. */
const MIN_BILLED_BYTES = 10 * 2 ** 20;

/** A backlog asks about the same days again and again. For this long they are refused without asking anyone. */
const REFUSAL_MS = 60_000;

/** Each failed attempt means that another instance's write succeeded. */
const MAX_ATTEMPTS = 30;

/** The stored form. */
interface Spending {
  format: 1;
  /** Days since 1970-01-01. */
  day: number;
  bytes: number;
}

/** The budget in bytes, from a setting in GiB. */
export function lookupBudgetBytes(gib: string | number = DEFAULT_LOOKUP_BUDGET_GIB): number {
  const bytes = Math.floor(Number(gib) * 2 ** 30);
  if (/^\d+(\.\d+)?$/.test(String(gib)) && Number.isSafeInteger(bytes)) return bytes;
  throw new UsageError(`the lookup budget must be a number of GiB, such as 256, and not ${quoted(String(gib))}`);
}

export class LookupBudget {
  private lastRefusal?: { spans: string; neededBytes: number; untilMs: number };

  constructor(
    private readonly stream: string,
    private readonly lookups: BilledLookups,
    private readonly budgetBytes: number,
    private readonly runtime: Runtime,
  ) {}

  /** Like `Table.lookUp`, but undefined if the lookup does not fit in what is left of today's budget. */
  async lookUp(keys: readonly string[], spans?: readonly Span[]): Promise<Map<string, Standing> | undefined> {
    const { lookups, runtime, lastRefusal } = this;
    const spansText = spans?.map(({ from, to }) => `${from}-${to}`).join() ?? 'all';
    if (lastRefusal?.spans === spansText && runtime.nowMs() < lastRefusal.untilMs) {
      this.logRefusal(keys, lastRefusal.neededBytes);
      return undefined;
    }
    const neededBytes = Math.max(await lookups.estimateBytes(keys, spans), MIN_BILLED_BYTES);
    const reserved = await this.update(({ bytes }) => (bytes + neededBytes <= this.budgetBytes ? neededBytes : 0));
    if (reserved.bytes + neededBytes > this.budgetBytes) {
      this.lastRefusal = { spans: spansText, neededBytes, untilMs: runtime.nowMs() + REFUSAL_MS };
      this.logRefusal(keys, neededBytes);
      return undefined;
    }
    // A lookup that fails may have been billed, so it keeps what was set aside. The cap allows for rounding up.
    const maxBytes = this.budgetBytes - reserved.bytes + MIN_BILLED_BYTES;
    const { rows, bytesBilled } = await lookups.lookUp(keys, spans, maxBytes);
    runtime.log({ severity: 'INFO', message: 'lookup', stream: this.stream, keys: keys.length, bytesBilled });
    await this.correct(reserved.day, bytesBilled - neededBytes);
    return rows;
  }

  /** Clustering often makes a lookup bill less than its estimate. Small differences are not worth a write. */
  private async correct(day: number, extraBytes: number): Promise<void> {
    if (Math.abs(extraBytes) <= Math.max(MIN_BILLED_BYTES, this.budgetBytes / 1000)) return;
    try {
      await this.update((spending) => (spending.day === day ? extraBytes : 0));
    } catch (error) {
      const entry = { message: 'lookup budget not corrected', stream: this.stream, error: messageOf(error) };
      this.runtime.log({ severity: 'WARNING', ...entry });
    }
  }

  /** Adds `bytesToAdd` to today's total, and returns the total as it was before. */
  private async update(bytesToAdd: (spending: Spending) => number): Promise<Spending> {
    const { spending } = this.lookups;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const stored = await spending.read();
      const before = spendingOn(Math.floor(this.runtime.nowMs() / DAY_MS), stored?.text);
      const added = bytesToAdd(before);
      if (added === 0) return before;
      if (await spending.write(JSON.stringify({ ...before, bytes: before.bytes + added }), stored?.version)) {
        return before;
      }
    }
    throw new Outage(`the lookup budget of ${this.stream} keeps changing`);
  }

  private logRefusal(keys: readonly string[], neededBytes: number): void {
    const { stream, budgetBytes } = this;
    const details = { stream, records: keys.length, neededBytes, budgetBytes };
    this.runtime.log({ severity: 'WARNING', message: 'lookup budget spent', ...details });
  }
}

function spendingOn(day: number, text: string | undefined): Spending {
  const stored = text === undefined ? undefined : (JSON.parse(text) as Spending);
  // An instance whose clock is ahead may have begun the next day already.
  return stored && stored.day >= day ? stored : { format: 1, day, bytes: 0 };
}
