// The claim protocol. A claim proves nothing by itself: it names a batch, and that batch's receipt, written after its
// rows are durable, vouches for it. Each batch
//   1. claims its keys,
//   2. forwards and then appends the winners,
//   3. writes its receipt,
//   4. decides about keys that were claimed already, and
//   5. ledgers each loser, once its winner is durable.
import type { Stream } from '../config/rules.js';
import { messageOf, Outage } from '../errors.js';
import { noOutcomes, type Event, type Outcome, type Standing } from '../records/event.js';
import { forwarded } from '../records/message.js';
import { reasonFor } from '../records/rank.js';
import { MAX_MICROS, microsOf, msOf } from '../records/time.js';
import { tableRow, type Drop } from '../tables/rows.js';
import { newBatchId } from './batch-id.js';
import { Batcher } from './batcher.js';
import { Contest, type Bid, type Copy } from './contest.js';
import { writeLedger } from './ledger.js';
import type { Request } from './request.js';
import { daysAround, mergeSpans } from './spans.js';
import type { BatchLimits, Claim, StoredClaim, StreamStores } from './stores.js';
import { CLAIM_GRACE_MS, RECEIPT_GRACE_MS, type Timing } from './timing.js';
import type { Runtime } from './runtime.js';

export interface ProtocolSetup {
  stream: Stream;
  stores: StreamStores;
  runtime: Runtime;
  timing: Timing;
  batchLimits: BatchLimits;
  /** For how long after an event's time the absence of a claim proves its key new. */
  provenForMs: (nowMs: number) => number;
}

export interface PendingDrop extends Drop {
  request: Request;
}

interface Batch {
  id: string;
  startMs: number;
  counts: Record<Outcome | 'redelivered', number>;
}

type Won = Bid & { claim: StoredClaim };

/** One lookup at a time, so that a backlog makes them larger and not more. */
const LOOKUP_LIMITS: BatchLimits = { lingerMs: 10, maxItems: 50_000, maxBytes: Infinity, maxRunning: 1 };
const [FIRST_WAIT_MS, LONGEST_WAIT_MS] = [20, 1000];

export class Protocol {
  private readonly contests = new Map<string, Contest>();
  private readonly batches: Batcher<Contest | PendingDrop>;
  private readonly lookups: Batcher<Contest>;

  constructor(private readonly setup: ProtocolSetup) {
    this.batches = new Batcher(setup.runtime, setup.batchLimits, (items) => this.runBatch(items));
    this.lookups = new Batcher(setup.runtime, LOOKUP_LIMITS, (contests) =>
      this.attempt(contests, () => this.lookUp(contests)),
    );
  }

  submit(event: Event, request: Request): void {
    let contest = this.contests.get(event.key);
    if (!contest) {
      this.contests.set(event.key, (contest = new Contest(event.key, this.setup.stream.keep)));
      this.batches.add(contest, event.arrival.payload.length);
    }
    contest.copies.push({ event, request });
  }

  /** For a record that goes to the ledger whatever becomes of its key. */
  submitDrop(drop: PendingDrop): void {
    this.batches.add(drop, drop.record.arrival.payload.length);
  }

  private async runBatch(items: (Contest | PendingDrop)[]): Promise<void> {
    const { runtime, stream, stores } = this.setup;
    const batch: Batch = {
      id: newBatchId(runtime),
      startMs: runtime.nowMs(),
      counts: { ...noOutcomes(), redelivered: 0 },
    };
    const [bids, watching, drops]: [Bid[], Contest[], PendingDrop[]] = [[], [], []];
    for (const item of items) {
      if (!(item instanceof Contest)) drops.push(item);
      else if (!this.isOpen(item)) continue;
      else if (item.next === 'watch') watching.push(item);
      else {
        const bid = this.isUnproven(item, batch.startMs) ? undefined : item.bid();
        if (bid) bids.push(bid);
        else this.lookups.add(item);
      }
    }
    await Promise.all([
      this.attempt(contestsOf(bids), () => this.claim(batch, bids)),
      this.attempt(watching, async () => this.decide(batch, watching, await stores.claims.read(keysOf(watching)))),
      this.ledger(batch, drops),
    ]);
    if (Object.values(batch.counts).every((count) => count === 0)) return;
    const durationMs = runtime.nowMs() - batch.startMs;
    runtime.log({ severity: 'INFO', message: 'batch', stream: stream.name, ...batch.counts, durationMs });
  }

  /** Whether a claim on this key could have come and gone, so that only the table can tell. */
  private isUnproven({ seen, lookedUp, copies }: Contest, nowMs: number): boolean {
    if (seen || lookedUp || !this.setup.stores.claims.forgets) return false;
    const provenFromMs = nowMs - this.setup.provenForMs(nowMs);
    return copies.some(({ event }) => msOf(event.eventTime) <= provenFromMs);
  }

  /** Step 1. A claim that names this batch is a win even if its write seemed to fail: the reply was lost. */
  private async claim(batch: Batch, bids: Bid[]): Promise<void> {
    const writes = bids.map((bid) => ({
      key: bid.contest.key,
      claim: this.claimFor(batch, bid),
      replaces: bid.contest.seen?.version,
    }));
    const claims = await this.setup.stores.claims.write(writes);
    const [won, lost]: [Won[], Contest[]] = [[], []];
    for (const bid of bids) {
      const claim = claims.get(bid.contest.key);
      if (claim?.batch === batch.id) won.push(Object.assign(bid, { claim }));
      else lost.push(bid.contest);
    }
    await Promise.all([
      this.attempt(contestsOf(won), () => this.keep(batch, won)),
      this.attempt(lost, () => this.decide(batch, lost, claims)),
    ]);
  }

  private claimFor({ id, startMs }: Batch, { standing, contest }: Bid): Claim {
    const { stream, timing } = this.setup;
    const neededMs = Math.max(startMs, msOf(standing.eventTime)) + 2 * stream.windowMs + CLAIM_GRACE_MS;
    // An earlier winner's copies still count on the claim that this one replaces.
    const expireAtMs = Math.max(neededMs, contest.seen?.expireAtMs ?? 0);
    const isTooFar = expireAtMs + RECEIPT_GRACE_MS > msOf(MAX_MICROS);
    return {
      // Spelled out, as a spread here costs more than hashing the record.
      fingerprint: standing.fingerprint,
      rank: standing.rank,
      eventTime: standing.eventTime,
      delivery: standing.delivery,
      batch: id,
      leaseUntilMs: startMs + timing.leaseMs,
      expireAtMs: isTooFar ? Infinity : expireAtMs,
    };
  }

  /** Steps 2, 3 and 5 for the keys that this batch won. */
  private async keep(batch: Batch, won: Won[]): Promise<void> {
    let refused: Map<Copy, string>;
    try {
      refused = await this.append(
        batch,
        won.flatMap(({ append }) => append ?? []),
      );
    } catch (error) {
      // A receipt ends the lease, so there is none while the append might yet land.
      if (error instanceof Outage && error.certain) await this.writeReceipt(batch, won, ({ append }) => !append);
      throw error;
    }
    await this.writeReceipt(batch, won, ({ append }) => !append || !refused.has(append));

    const drops: PendingDrop[][] = [];
    for (const { contest, standing, append, claim } of won) {
      const cause = append && refused.get(append);
      contest.seen = claim;
      if (append) contest.remove(append);
      if (append && cause !== undefined) {
        drops.push([{ record: append.event, request: append.request, reason: 'rejected', detail: cause }]);
        this.requeue(contest, 'watch');
        continue;
      }
      if (append) this.finish(batch, append.request, 'kept');
      drops.push(this.losersTo(batch, contest, standing));
      this.requeue(contest, 'claim');
    }
    await this.ledger(batch, drops.flat());
  }

  /** Step 2. Returns the copies that the table refused, with causes. */
  private async append({ startMs }: Batch, winners: Copy[]): Promise<Map<Copy, string>> {
    if (winners.length === 0) return new Map();
    const { stream, stores, runtime, timing } = this.setup;
    try {
      // First, so that a row proves that its record was forwarded.
      await stores.forward?.publish(winners.map(({ event }) => forwarded(event)));
    } catch (cause) {
      throw new Outage(`could not forward: ${messageOf(cause)}`, { cause, certain: true });
    }
    const rows = winners.map(({ event }) => tableRow(stream, event, microsOf(startMs), runtime.randomId()));
    if (runtime.nowMs() + timing.appendTimeoutMs + timing.clockSkewMs > startMs + timing.leaseMs) {
      throw new Outage('too little of the lease was left to append', { certain: true });
    }
    const refusals = await stores.table.append(rows, timing.appendTimeoutMs);
    return new Map(refusals.map(({ index, cause }) => [winners[index] as Copy, `the table refused the row: ${cause}`]));
  }

  /** Step 3. Without the receipt the rows are still durable, and later copies find them by a lookup. */
  private async writeReceipt({ id }: Batch, won: Won[], isDurable: (bid: Won) => boolean): Promise<void> {
    const { stores, runtime, stream } = this.setup;
    const expireAtMs = won.reduce((latest, { claim }) => Math.max(latest, claim.expireAtMs), 0) + RECEIPT_GRACE_MS;
    try {
      await stores.claims.writeReceipt({ batch: id, keys: keysOf(contestsOf(won.filter(isDurable))), expireAtMs });
    } catch (error) {
      runtime.log({
        severity: 'WARNING',
        message: 'receipt not written',
        stream: stream.name,
        error: messageOf(error),
      });
    }
  }

  /** Step 4. It writes no claim: a replacement joins a later batch. */
  private async decide(batch: Batch, contests: Contest[], claims: Map<string, StoredClaim>): Promise<void> {
    const { stores, runtime } = this.setup;
    const watched = (contest: Contest) => (contest.next === 'watch' ? contest.seen : undefined);
    const batches = contests.flatMap((contest) => [claims.get(contest.key)?.batch, watched(contest)?.batch]);
    const receipts = await stores.claims.readReceipts([...new Set(batches.filter((id): id is string => Boolean(id)))]);
    const drops: PendingDrop[][] = [];
    for (const contest of contests) {
      const [before, claim] = [watched(contest), claims.get(contest.key)];
      const isVouched = (by: StoredClaim) => receipts.get(by.batch)?.has(contest.key) === true;
      contest.seen = claim;
      if (!claim) {
        this.requeueLater(contest, 'claim');
      } else if (isVouched(claim)) {
        drops.push(this.losersTo(batch, contest, claim));
        this.requeue(contest, 'claim');
      } else if (receipts.has(claim.batch) || runtime.nowMs() >= claim.leaseUntilMs) {
        this.lookups.add(contest);
      } else {
        // A hot key may have a new claim at every look. The one before it still settles the copies that it beats.
        if (before && isVouched(before)) drops.push(this.losersTo(batch, contest, before));
        this.requeueLater(contest, 'watch');
      }
    }
    await this.ledger(batch, drops.flat());
  }

  /** Asks the table about keys whose claim has lapsed, or may have expired. */
  private async lookUp(contests: Contest[]): Promise<void> {
    const { stream, stores } = this.setup;
    const covered = contests.map(({ copies }) => new Set(copies));
    const spansOf = ({ copies, seen }: Contest) => [
      ...copies.map(({ event }) => daysAround(event.eventTime, stream.windowMs)),
      ...(seen ? [daysAround(seen.eventTime, 0)] : []),
    ];
    const isBounded = stores.claims.forgets && stream.windowMs !== Infinity;
    const rows = await stores.table.lookUp(
      keysOf(contests),
      isBounded ? mergeSpans(contests.flatMap(spansOf)) : undefined,
    );
    contests.forEach((contest, index) => {
      const [row, { seen }] = [rows.get(contest.key), contest];
      // The claim may have raised this very row's rank.
      contest.durable = row && seen && isSameDelivery(row, seen) ? { ...row, rank: seen.rank } : row;
      this.requeue(contest, 'claim', covered[index]);
    });
  }

  private losersTo(batch: Batch, contest: Contest, winner: Standing): PendingDrop[] {
    return contest.loseTo(winner).flatMap(({ event, request }) => {
      if (!isSameDelivery(event, winner)) {
        return { record: event, request, reason: reasonFor(this.setup.stream.keep, event, winner) };
      }
      this.finish(batch, request, 'redelivered');
      return [];
    });
  }

  /** Step 5. */
  private async ledger(batch: Batch, drops: PendingDrop[]): Promise<void> {
    const { stream, stores, runtime } = this.setup;
    try {
      await writeLedger(stream, stores, drops, microsOf(runtime.nowMs()));
    } catch (error) {
      return this.fail(drops, error);
    }
    for (const { request, reason } of drops) this.finish(batch, request, reason);
  }

  private finish(batch: Batch, request: Request, outcome: keyof Batch['counts']): void {
    batch.counts[outcome]++;
    request.recordDone();
  }

  private requeue(contest: Contest, next: Contest['next'], lookedUp?: Set<Copy>): void {
    contest.next = next;
    contest.lookedUp = lookedUp;
    if (this.isOpen(contest)) this.batches.add(contest, contest.copies[0]?.event.arrival.payload.length);
  }

  /** Waits inside the request, since a nack slows the whole subscription. */
  private requeueLater(contest: Contest, next: Contest['next']): void {
    const delayMs = Math.min(FIRST_WAIT_MS * 1.5 ** contest.waits++, LONGEST_WAIT_MS);
    if (this.isOpen(contest)) this.setup.runtime.after(delayMs, () => this.requeue(contest, next));
  }

  /** Lets go of copies whose request is over, and of the contest if none is left. */
  private isOpen(contest: Contest): boolean {
    contest.copies = contest.copies.filter(({ request }) => !request.isOver);
    if (contest.copies.length === 0) this.close(contest);
    return contest.copies.length > 0;
  }

  private close(contest: Contest): void {
    if (this.contests.get(contest.key) === contest) this.contests.delete(contest.key);
  }

  private async attempt(contests: Contest[], work: () => Promise<void>): Promise<void> {
    if (contests.length === 0) return;
    try {
      await work();
    } catch (error) {
      contests.forEach((contest) => this.close(contest));
      this.fail(
        contests.flatMap(({ copies }) => copies),
        error,
      );
    }
  }

  private fail(records: { request: Request }[], error: unknown): void {
    const { runtime, stream } = this.setup;
    runtime.log({ severity: 'ERROR', message: 'batch failed', stream: stream.name, error: messageOf(error) });
    for (const { request } of records) request.fail(error);
  }
}

const keysOf = (contests: Contest[]) => contests.map(({ key }) => key);
const contestsOf = (bids: Bid[]) => bids.map(({ contest }) => contest);
const isSameDelivery = (a: Standing, b: Standing) => a.delivery === b.delivery && a.fingerprint === b.fingerprint;
