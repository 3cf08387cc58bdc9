// One round of the claim protocol for many keys. A batch
//   1. claims its keys,
//   2. forwards and then appends the winners (winners.ts),
//   3. writes its receipt,
//   4. decides about keys that were claimed already, and
//   5. ledgers each loser, once its winner is durable.
import { messageOf, Outage } from '../errors.js';
import { noOutcomes, type Outcome } from '../records/event.js';
import { microsOf } from '../records/time.js';
import { isRedelivery, reasonFor } from '../records/winner.js';
import { newBatchId } from './batch-id.js';
import type { Bid, Contest, Copy } from './contest.js';
import type { Context, PendingDrop, Scheduler } from './context.js';
import { writeLedger } from './ledger.js';
import { claimExpiryMs } from './proof-period.js';
import type { Request } from './request.js';
import type { Claim, StoredClaim, Vouched } from './stores.js';
import { storeWinners, writeReceipt, type WonBid } from './winners.js';

export class Batch {
  private readonly id: string;
  private readonly startMs: number;
  private readonly counts: Record<Outcome | 'redelivered', number> = { ...noOutcomes(), redelivered: 0 };

  constructor(
    private readonly context: Context,
    private readonly scheduler: Scheduler,
  ) {
    this.startMs = context.runtime.nowMs();
    this.id = newBatchId(context.runtime, this.startMs);
  }

  async run(contests: readonly Contest[], drops: readonly PendingDrop[]): Promise<void> {
    const { scheduler } = this;
    const { stores, runtime, stream } = this.context;
    const bids: Bid[] = [];
    const toRead: Contest[] = [];
    for (const contest of contests) {
      if (contest.state === 'new') contest.begin(this.isEveryCopyProven(contest));
      if (contest.state !== 'bidding') {
        toRead.push(contest);
        continue;
      }
      const bid = contest.bid();
      if (bid) bids.push(bid);
      else scheduler.advance(contest);
    }
    await Promise.all([
      scheduler.attempt(contestsOf(bids), () => this.claim(bids)),
      scheduler.attempt(toRead, async () => this.decide(toRead, await stores.claims.read(toRead.map(keyOf)))),
      this.ledger(drops),
    ]);
    if (Object.values(this.counts).every((count) => count === 0)) return;
    const durationMs = runtime.nowMs() - this.startMs;
    runtime.log({ severity: 'INFO', message: 'batch', stream: stream.name, ...this.counts, durationMs });
  }

  /** Step 1. A claim that names this batch is a win even if its write seemed to fail: only the reply was lost. */
  private async claim(bids: readonly Bid[]): Promise<void> {
    const writes = bids.map((bid) => ({
      key: bid.contest.key,
      claim: this.claimFor(bid),
      replaces: bid.replaces?.version,
    }));
    const claims = await this.context.stores.claims.write(writes);
    const won: WonBid[] = [];
    const lost: Contest[] = [];
    for (const bid of bids) {
      const claim = claims.get(bid.contest.key);
      if (claim?.batch === this.id) won.push(Object.assign(bid, { claim }));
      else lost.push(bid.contest);
    }
    await Promise.all([
      this.scheduler.attempt(contestsOf(won), () => this.keep(won)),
      this.scheduler.attempt(lost, () => this.decide(lost, claims)),
    ]);
  }

  private claimFor({ standing, replaces, storedRow }: Bid): Claim {
    const { stream, timing } = this.context;
    return {
      // Spelled out, as a spread here costs more than hashing the record.
      fingerprint: standing.fingerprint,
      rank: standing.rank,
      eventTime: standing.eventTime,
      delivery: standing.delivery,
      erased: standing.erased,
      batch: this.id,
      leaseUntilMs: this.startMs + timing.leaseMs,
      // The replaced winner may have a later event time. Its copies must go on finding a claim for as long as before.
      expireAtMs: Math.max(claimExpiryMs(stream, standing.eventTime, this.startMs), replaces?.expireAtMs ?? 0),
      priorEventTime: storedRow?.standing.eventTime ?? null,
    };
  }

  /** Steps 2, 3 and 5 for the keys that this batch won. */
  private async keep(won: readonly WonBid[]): Promise<void> {
    const isSecondTry = won.some(({ append }) => append?.wasSent);
    let refusals: Map<Copy, string>;
    try {
      refusals = await storeWinners(this.context, won, this.startMs);
    } catch (error) {
      if (!(error instanceof Outage)) throw error;
      // A receipt ends the lease, so none is written while the append might yet land.
      if (!error.certain && !isSecondTry) return this.outwaitAppend(won, error);
      if (error.certain) await writeReceipt(this.context, this.id, won, () => false);
      throw error;
    }
    await writeReceipt(this.context, this.id, won, (copy) => !refusals.has(copy));

    const drops = won.flatMap((bid) => this.conclude(bid, refusals));
    await this.ledger(drops);
  }

  /** Sending the rows again could double them. When the lease is over, a lookup shows whether they arrived. */
  private outwaitAppend(won: readonly WonBid[], error: Outage): void {
    const { runtime, stream } = this.context;
    runtime.log({ severity: 'WARNING', message: 'append unconfirmed', stream: stream.name, error: messageOf(error) });
    for (const { contest, claim } of won) {
      contest.waitFor(claim);
      this.scheduler.advance(contest, claim.leaseUntilMs - runtime.nowMs());
    }
  }

  /** Moves on a contest whose claim this batch won. Returns its records for the ledger. */
  private conclude({ contest, append, claim }: WonBid, refusals: Map<Copy, string>): PendingDrop[] {
    contest.take((copy) => copy === append);
    const refusal = append && refusals.get(append);
    let drops: PendingDrop[];
    if (append && refusal !== undefined) {
      drops = [{ record: append.event, request: append.request, reason: 'rejected', detail: refusal }];
      contest.sawNoAppend(claim, this.isEveryCopyProven(contest));
    } else {
      if (append) this.finish(append.request, 'kept');
      drops = this.settle(contest, claim);
    }
    this.scheduler.advance(contest);
    return drops;
  }

  /** Step 4. It writes no claim: a copy that is to replace one joins a later batch. */
  private async decide(contests: readonly Contest[], claims: Map<string, StoredClaim>): Promise<void> {
    const named = contests.flatMap((contest) => [claims.get(contest.key), awaitedClaim(contest)]);
    const batches = new Set(named.flatMap((claim) => (claim?.batch ? claim.batch : [])));
    const receipts = await this.context.stores.claims.readReceipts([...batches]);
    await this.ledger(contests.flatMap((contest) => this.decideOne(contest, claims.get(contest.key), receipts)));
  }

  private decideOne(contest: Contest, claim: StoredClaim | undefined, receipts: Map<string, Vouched>): PendingDrop[] {
    const isVouchedFor = ({ batch }: StoredClaim) => receipts.get(batch)?.has(contest.key) === true;
    let drops: PendingDrop[] = [];
    if (!claim) {
      contest.sawNoClaim(this.isEveryCopyProven(contest));
    } else if (isVouchedFor(claim)) {
      drops = this.settle(contest, claim);
    } else if (receipts.has(claim.batch)) {
      contest.sawNoAppend(claim, this.isEveryCopyProven(contest));
    } else if (this.context.runtime.nowMs() >= claim.leaseUntilMs) {
      contest.sawLapse(claim);
    } else {
      // A hot key may have a new claim at every read. The one before it still settles the copies that it beats.
      const awaited = awaitedClaim(contest);
      if (awaited && isVouchedFor(awaited)) drops = this.settle(contest, awaited);
      contest.waitFor(claim);
    }
    const mustWait = contest.state === 'waiting' || contest.state === 'new';
    this.scheduler.advance(contest, mustWait ? contest.nextWaitMs() : 0);
    return drops;
  }

  /** Returns the copies that lose to a durable winner, but for the winner's own delivery, which is done. */
  private settle(contest: Contest, winner: StoredClaim): PendingDrop[] {
    const drops: PendingDrop[] = [];
    for (const { event, request, wasSent } of contest.settle(winner)) {
      if (isRedelivery(event, winner)) {
        this.finish(request, wasSent ? 'kept' : 'redelivered');
        continue;
      }
      const reason = reasonFor(this.context.stream, event, winner);
      drops.push({ record: event, request, reason, erased: winner.erased });
    }
    return drops;
  }

  /** Step 5. */
  private async ledger(drops: readonly PendingDrop[]): Promise<void> {
    const { stream, stores, runtime } = this.context;
    if (drops.length === 0) return;
    try {
      await writeLedger(stream, stores, drops, microsOf(runtime.nowMs()));
    } catch (error) {
      return this.scheduler.refuse(drops, error);
    }
    for (const { request, reason } of drops) this.finish(request, reason);
  }

  private finish(request: Request, outcome: Outcome | 'redelivered'): void {
    this.counts[outcome]++;
    request.recordDone();
  }

  private isEveryCopyProven({ copies }: Contest): boolean {
    return copies.every(({ event }) => this.context.proofPeriod.covers(event));
  }
}

const keyOf = ({ key }: Contest) => key;
const contestsOf = (bids: readonly Bid[]) => bids.map(({ contest }) => contest);
const awaitedClaim = (contest: Contest) => (contest.state === 'waiting' ? contest.claim : undefined);
