import type { Keep } from '../config/rules.js';
import type { Event, Standing } from '../records/event.js';
import { isSameVersion, outranks, standingOf } from '../records/rank.js';
import type { Request } from './request.js';
import type { StoredClaim } from './stores.js';

export interface Copy {
  event: Event;
  request: Request;
}

/** What a claim would record, and the copy to append if the table does not hold that already. */
export interface Bid {
  contest: Contest;
  standing: Standing;
  append?: Copy;
}

/**
 * This instance's copies of one key. They go through the protocol together, and copies that arrive meanwhile join
 * them, so a hot key costs one claim per round however many copies it has.
 */
export class Contest {
  copies: Copy[] = [];
  /** What the next batch does for it: write a claim, or see what became of another's. */
  next: 'claim' | 'watch' = 'claim';
  /** The claim last seen, which a write would replace. */
  seen?: StoredClaim;
  /** The best row known to be in the table. */
  durable?: Standing;
  /** The copies that the lookup before this write searched for. A later one may have a row elsewhere. */
  lookedUp?: Set<Copy>;
  /** Rounds spent waiting, for backoff. */
  waits = 0;

  constructor(
    readonly key: string,
    private readonly keep: Keep,
  ) {}

  /** Undefined if no copy may bid before another lookup. */
  bid(): Bid | undefined {
    let best: Copy | undefined;
    for (const copy of this.copies) {
      if (this.lookedUp?.has(copy) === false) continue;
      if (!best || outranks(this.keep, copy.event, best.event)) best = copy;
    }
    if (!best) return undefined;
    const { durable } = this;
    if (durable && !outranks(this.keep, best.event, durable)) return { contest: this, standing: durable };
    if (durable && isSameVersion(best.event, durable)) {
      return { contest: this, standing: { ...durable, rank: best.event.rank } };
    }
    return { contest: this, standing: standingOf(best.event), append: best };
  }

  /** Records a row as durable, and takes out the copies that lose to it. */
  loseTo(winner: Standing): Copy[] {
    this.durable = standingOf(winner);
    const [stay, losers]: [Copy[], Copy[]] = [[], []];
    for (const copy of this.copies) (outranks(this.keep, copy.event, winner) ? stay : losers).push(copy);
    this.copies = stay;
    return losers;
  }

  remove(copy: Copy): void {
    this.copies = this.copies.filter((other) => other !== copy);
  }
}
