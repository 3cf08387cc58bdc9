// What a batch does with the keys that it won: forward, append, and write the receipt.
import { messageOf, Outage } from '../errors.js';
import { forwarded } from '../records/message.js';
import { microsOf } from '../records/time.js';
import { tableRow } from '../tables/rows.js';
import type { Bid, Copy } from './contest.js';
import type { Context } from './context.js';
import { newReceipt, type VouchedRow } from './receipt.js';
import type { ForwardTopic, Refusal, StoredClaim } from './stores.js';
import { RECEIPT_GRACE_MS } from './timing.js';

export type WonBid = Bid & { claim: StoredClaim };

/** A winner that needs a row. Its rank may come from a later delivery of the same version. */
interface NewRow {
  copy: Copy;
  rank: string;
}

/** Returns the copies that the topic or the table refused for good, with causes. The others are then durable. */
export async function storeWinners(
  context: Context,
  won: readonly WonBid[],
  startMs: number,
): Promise<Map<Copy, string>> {
  const { stream, stores, runtime, timing } = context;
  const refusals = new Map<Copy, string>();
  let winners: NewRow[] = won.flatMap(({ append, standing }) => (append ? { copy: append, rank: standing.rank } : []));

  // Forwarding comes first, so that a row proves that its record was forwarded.
  const unsent = stores.forward ? winners.map(({ copy }) => copy).filter(({ wasSent }) => !wasSent) : [];
  if (stores.forward && unsent.length > 0) {
    checkLease(context, startMs, 'forward');
    for (const { index, cause } of await forward(stores.forward, unsent)) {
      refusals.set(itemAt(unsent, index), `the forward topic refused the record: ${cause}`);
    }
    winners = winners.filter(({ copy }) => !refusals.has(copy));
  }
  if (winners.length === 0) return refusals;

  const claimedAt = microsOf(startMs);
  const rows = winners.map(({ copy, rank }) => {
    const row = tableRow(stream, copy.event, claimedAt, runtime.randomId());
    row._rank = rank || null;
    return row;
  });
  checkLease(context, startMs, 'append');
  for (const { copy } of winners) copy.wasSent = true;
  for (const { index, cause } of await stores.table.append(rows, timing.appendTimeoutMs)) {
    refusals.set(itemAt(winners, index).copy, `the table refused the row: ${cause}`);
  }
  return refusals;
}

/** Another instance may take the keys over when the lease ends, so nothing is sent that could arrive after that. */
function checkLease({ runtime, timing }: Context, startMs: number, action: string): void {
  if (runtime.nowMs() + timing.appendTimeoutMs + timing.clockSkewMs <= startMs + timing.leaseMs) return;
  throw new Outage(`too little of the lease was left to ${action}`, { certain: true });
}

async function forward(topic: ForwardTopic, copies: readonly Copy[]): Promise<Refusal[]> {
  const messages = copies.map(({ event }) => forwarded(event));
  try {
    if (topic.offer) return await topic.offer(messages);
    await topic.publish(messages);
    return [];
  } catch (cause) {
    // Whatever became of the messages, it is certain that no row was appended.
    throw new Outage(`could not forward: ${messageOf(cause)}`, { cause, certain: true });
  }
}

function itemAt<Item>(items: readonly Item[], index: number): Item {
  const item = items[index];
  if (item === undefined) throw new Error(`a service refused item ${index} of ${items.length}`);
  return item;
}

/** A receipt that cannot be written fails no request: the rows are durable, and later copies find them by a lookup. */
export async function writeReceipt(
  { stores, runtime, stream }: Context,
  batch: string,
  won: readonly WonBid[],
  wasAppended: (copy: Copy) => boolean,
): Promise<void> {
  const appended: VouchedRow[] = [];
  const found: VouchedRow[] = [];
  const carried: string[] = [];
  let lastExpiryMs = 0;
  for (const { contest, standing, append, storedRow, claim } of won) {
    lastExpiryMs = Math.max(lastExpiryMs, claim.expireAtMs);
    const row = { key: contest.key, eventTime: standing.eventTime };
    if (append) {
      if (wasAppended(append)) appended.push(row);
    } else if (storedRow?.knownBy === 'lookup') found.push(row);
    else carried.push(contest.key);
  }
  try {
    await stores.claims.writeReceipt(newReceipt(batch, { appended, found, carried }, lastExpiryMs + RECEIPT_GRACE_MS));
  } catch (error) {
    runtime.log({ severity: 'WARNING', message: 'receipt not written', stream: stream.name, error: messageOf(error) });
  }
}
