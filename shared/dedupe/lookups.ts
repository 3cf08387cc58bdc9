// Asks the table about keys whose claim has lapsed, or may have expired.
//
// There are two queues, so that a backlog holds up no fresh event. Lookups for old records draw on the budget. A
// lapsed claim of a fresh event is looked up whatever that costs, since nothing else can settle it.
import type { Standing } from '../records/event.js';
import type { Span } from '../tables/lookup.js';
import { Batcher } from './batcher.js';
import type { Contest, Copy } from './contest.js';
import type { Context, Scheduler } from './context.js';
import { OVER_BUDGET } from './drops.js';
import { LookupBudget } from './lookup-budget.js';
import { nearbySpan, searchSpan } from './proof-period.js';
import { daysAround, mergeSpans } from './spans.js';
import type { BatchLimits } from './stores.js';

/** One lookup at a time in each queue, so that a backlog makes them larger and not more. */
const LIMITS: BatchLimits = { lingerMs: 10, maxItems: 50_000, maxBytes: Infinity, maxRunning: 1 };

/** A contest, and the copies that it had when its lookup began. */
interface Search {
  contest: Contest;
  copies: readonly Copy[];
}

export class Lookups {
  private readonly budgeted: Batcher<Contest>;
  private readonly unbudgeted: Batcher<Contest>;
  private readonly budget?: LookupBudget;

  constructor(
    private readonly context: Context,
    private readonly scheduler: Scheduler,
    budgetBytes: number,
  ) {
    const { runtime, stores, stream } = context;
    const queueFor = (step: (searches: Search[]) => Promise<void>) => {
      const run = (contests: Contest[]) => {
        const searches = contests.map((contest) => ({ contest, copies: [...contest.copies] }));
        return scheduler.attempt(contests, () => step(searches));
      };
      // A lookup costs the same for one key as for many, so even the first key waits for others.
      return new Batcher(runtime, LIMITS, run, LIMITS.lingerMs);
    };
    this.budgeted = queueFor((searches) => this.lookUpWithinBudget(searches));
    this.unbudgeted = queueFor((searches) => this.lookUpLapsed(searches));
    this.budget = stores.billedLookups && new LookupBudget(stream.name, stores.billedLookups, budgetBytes, runtime);
  }

  add(contest: Contest): void {
    const isFreshLapse = contest.claim !== undefined && !contest.copies.some((copy) => this.isOld(copy));
    (isFreshLapse ? this.unbudgeted : this.budgeted).add(contest);
  }

  private async lookUpLapsed(searches: Search[]): Promise<void> {
    const { stream, stores, proofPeriod } = this.context;
    // An old copy may have joined in the queue. It is left for a later round.
    const fresh = searches.map(({ contest, copies }) => ({ contest, copies: copies.filter((c) => !this.isOld(c)) }));
    const spans = fresh.flatMap(({ contest, copies }) => {
      const namesEveryRow = contest.claim?.priorEventTime !== undefined;
      const unplaced = copies.filter(({ event }) => !namesEveryRow || !proofPeriod.covers(event));
      return [...daysOfClaim(contest), ...unplaced.map(({ event }) => nearbySpan(stream, event.eventTime))];
    });
    this.conclude(fresh, await stores.table.lookUp(keysOf(fresh), this.merged(spans)));
  }

  private async lookUpWithinBudget(searches: Search[]): Promise<void> {
    const { stream, stores } = this.context;
    const spans = searches.flatMap(({ contest, copies }) => [
      ...daysOfClaim(contest),
      ...copies.map(({ event }) => searchSpan(stream, event.eventTime)),
    ]);
    const rows = await (this.budget ?? stores.table).lookUp(keysOf(searches), this.merged(spans));
    if (rows) this.conclude(searches, rows);
    else for (const search of searches) this.giveUp(search);
  }

  private conclude(searches: Search[], rows: Map<string, Standing>): void {
    for (const { contest, copies } of searches) {
      contest.searched(copies, rows.get(contest.key));
      this.scheduler.advance(contest);
    }
  }

  /** Past the budget, old copies are ledgered for `replay` to settle, and fresh ones go on. */
  private giveUp({ contest }: Search): void {
    const detail = `${OVER_BUDGET}, and only a lookup can tell whether so old a record has a row; replay settles it`;
    for (const { event, request } of contest.take((copy) => this.isOld(copy))) {
      this.scheduler.drop({ record: event, request, reason: 'late', detail });
    }
    if (!contest.claim) contest.skipSearch(contest.copies);
    this.scheduler.advance(contest);
  }

  private isOld({ event }: Copy): boolean {
    const { proofPeriod } = this.context;
    return !proofPeriod.covers(event) && !proofPeriod.isFresh(event);
  }

  /** Undefined, here and in `spans`, stands for the whole table. */
  private merged(spans: (Span | undefined)[]): Span[] | undefined {
    const isBounded = this.context.stores.claims.forgets && spans.every((span) => span !== undefined);
    return isBounded ? mergeSpans(spans) : undefined;
  }
}

/** Where the claim's own row would be, and the row that it meant to replace. */
function daysOfClaim({ claim }: Contest): Span[] {
  if (!claim) return [];
  return [daysAround(claim.eventTime, 0), daysAround(claim.priorEventTime ?? claim.eventTime, 0)];
}

const keysOf = (searches: Search[]) => searches.map(({ contest }) => contest.key);
