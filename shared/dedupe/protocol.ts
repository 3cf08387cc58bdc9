// The claim protocol. A claim proves nothing by itself: it names a batch, and that batch's receipt, written after its
// rows are durable, vouches for it.
//
// This file keeps a contest for each key in flight and queues it for its next step. contest.ts has the states,
// batch.ts the steps that a batch takes, and lookups.ts those that ask the table.
import { messageOf } from '../errors.js';
import type { Event } from '../records/event.js';
import { Batch } from './batch.js';
import { Batcher } from './batcher.js';
import { Contest } from './contest.js';
import type { Context, PendingDrop, Scheduler } from './context.js';
import { Lookups } from './lookups.js';
import { sizeOf } from './parts.js';
import type { Request } from './request.js';
import type { BatchLimits } from './stores.js';

export class Protocol implements Scheduler {
  private readonly contests = new Map<string, Contest>();
  private readonly batches: Batcher<Contest | PendingDrop>;
  private readonly lookups: Lookups;

  constructor(
    private readonly context: Context,
    batchLimits: BatchLimits,
    lookupBudgetBytes: number,
  ) {
    this.batches = new Batcher(context.runtime, batchLimits, (items) => this.runBatch(items));
    this.lookups = new Lookups(context, this, lookupBudgetBytes);
  }

  submit(event: Event, request: Request): void {
    let contest = this.contests.get(event.key);
    if (!contest) {
      contest = new Contest(event.key, this.context.stream);
      this.contests.set(event.key, contest);
      this.batches.add(contest, sizeOf(event.arrival));
    }
    contest.join({ event, request, wasSent: false });
  }

  drop(drop: PendingDrop): void {
    this.batches.add(drop, sizeOf(drop.record.arrival));
  }

  advance(contest: Contest, delayMs = 0): void {
    const first = this.firstLiveCopy(contest);
    if (!first) return;
    // Waiting happens inside the request, since a nack slows the whole subscription.
    if (delayMs > 0) this.context.runtime.after(delayMs, () => this.advance(contest));
    else if (contest.state === 'searching') this.lookups.add(contest);
    else this.batches.add(contest, sizeOf(first.event.arrival));
  }

  async attempt(contests: readonly Contest[], step: () => Promise<void>): Promise<void> {
    if (contests.length === 0) return;
    try {
      await step();
    } catch (error) {
      const copies = contests.flatMap((contest) => this.close(contest));
      this.refuse(copies, error);
    }
  }

  refuse(records: readonly { request: Request }[], error: unknown): void {
    const { runtime, stream } = this.context;
    runtime.log({ severity: 'ERROR', message: 'batch failed', stream: stream.name, error: messageOf(error) });
    for (const { request } of records) request.fail(error);
  }

  private runBatch(items: (Contest | PendingDrop)[]): Promise<void> {
    const contests: Contest[] = [];
    const drops: PendingDrop[] = [];
    for (const item of items) {
      if (!(item instanceof Contest)) drops.push(item);
      else if (this.firstLiveCopy(item)) contests.push(item);
    }
    return new Batch(this.context, this).run(contests, drops);
  }

  /** Lets go of the copies whose request is over, and closes the contest if none is left. */
  private firstLiveCopy(contest: Contest) {
    contest.take(({ request }) => request.isOver);
    if (contest.copies.length === 0) this.close(contest);
    return contest.copies[0];
  }

  private close(contest: Contest) {
    if (this.contests.get(contest.key) === contest) this.contests.delete(contest.key);
    return contest.close();
  }
}
