// One instance's copies of one key, and what it knows about that key. Copies that arrive meanwhile join the contest,
// so a hot key costs one claim per round however many copies it has.
//
//   new ──▶ bidding ──won──▶ bidding, for the copies that outrank the winner
//    │         │ lost
//    ▼         ▼
//   reading ──▶ the claim is vouched for ──▶ bidding
//               is under its lease ──────▶ waiting ──▶ read again
//               has lapsed, or is gone ──▶ searching ──▶ bidding
//
// A contest is closed, from any state, when it has no copies left or a service fails.
import type { Stream } from '../config/rules.js';
import type { Event, Standing } from '../records/event.js';
import { isRedelivery, outranks, pickWinner, standingOf } from '../records/winner.js';
import type { Request } from './request.js';
import type { StoredClaim } from './stores.js';

export interface Copy {
  event: Event;
  request: Request;
  /** Set once it has been forwarded and sent to the table, whether or not its row arrived. */
  wasSent: boolean;
}

/** A row that is known to be in the table, and how that is known. */
export interface StoredRow {
  standing: Standing;
  knownBy: 'receipt' | 'lookup';
}

/** What a contest asks of a batch. */
export interface Bid {
  contest: Contest;
  /** What the claim will record. */
  standing: Standing;
  /** The copy to append. Unset where the stored row stays the winner. */
  append?: Copy;
  /** The claim to replace, if the key has one. */
  replaces?: StoredClaim;
  storedRow?: StoredRow;
}

type State =
  /** Nothing is known about the key's claim. */
  | { name: 'new' }
  /** A copy is too old for a missing claim to prove it new, so the claim is read before one is written. */
  | { name: 'reading' }
  /** The batch that holds the claim may yet append. */
  | { name: 'waiting'; claim: StoredClaim }
  /** Only the table can tell whether the key has a row. */
  | { name: 'searching'; claim?: StoredClaim }
  /** The next batch writes a claim. Only `eligible` copies may bid, where that is set. */
  | { name: 'bidding'; claim?: StoredClaim; eligible?: ReadonlySet<Copy> }
  | { name: 'closed' };

const FIRST_WAIT_MS = 20;
const LONGEST_WAIT_MS = 1000;

export class Contest {
  #state: State = { name: 'new' };
  #copies: Copy[] = [];
  #storedRow?: StoredRow;
  #waits = 0;

  constructor(
    readonly key: string,
    private readonly stream: Stream,
  ) {}

  get state(): State['name'] {
    return this.#state.name;
  }

  /** The claim last seen. */
  get claim(): StoredClaim | undefined {
    return 'claim' in this.#state ? this.#state.claim : undefined;
  }

  /** In order of arrival. */
  get copies(): readonly Copy[] {
    return this.#copies;
  }

  join(copy: Copy): void {
    this.#copies.push(copy);
  }

  /** Takes out the copies that pass a test, and returns them. */
  take(isTaken: (copy: Copy) => boolean): Copy[] {
    const taken: Copy[] = [];
    const left: Copy[] = [];
    for (const copy of this.#copies) (isTaken(copy) ? taken : left).push(copy);
    this.#copies = left;
    return taken;
  }

  /** Leaves `new`. A copy is proven if the absence of a claim would show that it has no row. */
  begin(isEveryCopyProven: boolean): void {
    this.#state = { name: isEveryCopyProven ? 'bidding' : 'reading' };
  }

  /** Undefined if no copy may bid, in which case the contest goes back to searching. */
  bid(): Bid | undefined {
    const state = this.#state;
    if (state.name !== 'bidding') throw new Error(`a contest cannot bid while it is ${state.name}`);
    const bidders = this.#copies.filter((copy) => state.eligible?.has(copy) ?? true);
    const events = bidders.map(({ event }) => event);
    const winner = bidders.length > 0 ? pickWinner(this.stream, events, this.#storedRow?.standing) : undefined;
    if (!winner) {
      this.#state = { name: 'searching', claim: state.claim };
      return undefined;
    }
    const append = bidders.find(({ event }) => event === winner.append);
    return { contest: this, standing: winner.standing, append, replaces: state.claim, storedRow: this.#storedRow };
  }

  /** The key has no claim, though a write may just have failed to make one. */
  sawNoClaim(isEveryCopyProven: boolean): void {
    this.#state = { name: isEveryCopyProven ? 'new' : 'searching' };
  }

  waitFor(claim: StoredClaim): void {
    this.#state = { name: 'waiting', claim };
  }

  /** How long to wait before the claim is read again. It grows with each call. */
  nextWaitMs(): number {
    return Math.min(FIRST_WAIT_MS * 1.5 ** this.#waits++, LONGEST_WAIT_MS);
  }

  /** The claim's row is durable. Takes out and returns the copies that lose to it; the others may bid. */
  settle(claim: StoredClaim): Copy[] {
    this.#storedRow = { standing: standingOf(claim), knownBy: 'receipt' };
    this.#state = { name: 'bidding', claim };
    return this.take(({ event }) => !outranks(this.stream, event, claim));
  }

  /** The claim's batch is over, and may or may not have appended. */
  sawLapse(claim: StoredClaim): void {
    this.#state = { name: 'searching', claim };
  }

  /** The claim's receipt says that its batch appended nothing for the key. */
  sawNoAppend(claim: StoredClaim, isEveryCopyProven: boolean): void {
    if (claim.priorEventTime !== null || !isEveryCopyProven) return this.sawLapse(claim);
    // The key had no row before this claim either, so there is nothing to search for.
    this.#storedRow = undefined;
    this.#state = { name: 'bidding', claim, eligible: new Set(this.#copies) };
  }

  /** Ends `searching`. A copy that joined during the lookup may have a row on a day that was not searched. */
  searched(copies: readonly Copy[], row: Standing | undefined): void {
    const { claim } = this;
    // A claim records a rank that a later delivery of the same version gave to the row.
    const standing = row && claim && isRedelivery(row, claim) ? { ...row, rank: claim.rank } : row;
    this.#storedRow = standing && { standing, knownBy: 'lookup' };
    this.#state = { name: 'bidding', claim, eligible: new Set(copies) };
  }

  /** Ends `searching` without a lookup, for copies that must not be held up. The key must have no claim. */
  skipSearch(copies: readonly Copy[]): void {
    this.#state = { name: 'bidding', eligible: new Set(copies) };
  }

  /** Returns the copies that were left. */
  close(): Copy[] {
    this.#state = { name: 'closed' };
    return this.take(() => true);
  }
}
