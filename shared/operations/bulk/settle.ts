// Settles old records with one load job and a fixed number of statements, where the protocol would look up each key.
// Winners are inserted before losers are ledgered, so stopping at any point loses nothing that a repeat cannot add.
import type { Stream } from '../../config/rules.js';
import { newBatchId } from '../../dedupe/batch-id.js';
import { bulkReceipt, type Day } from '../../dedupe/receipt.js';
import type { Runtime } from '../../dedupe/runtime.js';
import type { ClaimStore, ForwardTopic, Refusal } from '../../dedupe/stores.js';
import { RECEIPT_GRACE_MS } from '../../dedupe/timing.js';
import { Outage } from '../../errors.js';
import type { Attributes } from '../../records/arrival.js';
import { KEY_ATTRIBUTE } from '../../records/delivery.js';
import { noOutcomes, REASONS, type Outcome } from '../../records/event.js';
import type { OutgoingMessage } from '../../records/message.js';
import { microsOf, type Micros } from '../../records/time.js';
import type { PagedWarehouse } from '../../tables/sql.js';
import { counted } from '../../text.js';
import { changeClaims } from '../claims.js';
import { withClaimedDays, type Reach } from './reach.js';
import { SettleSql } from './settle-sql.js';
import { dataOf, stagingFields, type StagedRow, type StagingArea } from './staging.js';

/** What settling in bulk needs of a deployment. */
export interface BulkStores {
  warehouse: PagedWarehouse;
  staging: StagingArea;
  claims: ClaimStore;
  /** Set if winners are to be forwarded. */
  forward?: ForwardTopic;
  runtime: Runtime;
}

export interface StagedRecords {
  /** See `lineMaker`. */
  lines: AsyncIterable<string>;
  count: number;
  /** Those on which they may get a row. */
  days: ReadonlySet<Day>;
  reach: Reach;
}

export type Step = 'load' | 'claims' | 'forward' | 'table' | 'ledger';

/** Returns what it added, which leaves out the records that an earlier attempt had settled. */
export async function settle(
  stores: BulkStores,
  stream: Stream,
  records: StagedRecords,
  onStep: (step: Step) => void,
): Promise<Record<Outcome, number>> {
  const { warehouse, staging, forward, runtime } = stores;
  const table = `_staging_${stream.name}_${runtime.randomId()}`;
  const outcomes = noOutcomes();
  try {
    onStep('load');
    const columns = stagingFields(stream).map(({ name }) => name);
    const loaded = await staging.load(table, columns, records.lines);
    if (loaded !== records.count) throw new Outage(`BigQuery loaded ${loaded} of ${counted(records.count, 'record')}`);

    onStep('claims');
    const reach = await withClaimedDays(warehouse, stream, {
      staging: table,
      reach: records.reach,
      nowMs: runtime.nowMs(),
    });
    const sql = new SettleSql(warehouse.dialect, stream, table, reach);
    if (stream.keep !== 'first') await lapseBeatenClaims(stores, sql);

    if (forward) onStep('forward');
    const refused = forward ? await forwardWinners(warehouse, forward, sql) : 0;

    onStep('table');
    await markDaysWritten(stores, records.days);
    outcomes.kept = await warehouse.execute(sql.insertWinners(microsOf(runtime.nowMs())));
    await markDaysWritten(stores, records.days);

    onStep('ledger');
    const droppedAt = microsOf(runtime.nowMs());
    await warehouse.execute(sql.insertLosers(droppedAt));
    const counts = await warehouse.query(sql.countLosers(droppedAt));
    for (const reason of REASONS) outcomes[reason] = Number(counts.find((row) => row._reason === reason)?._count ?? 0);
    // A record that is refused again has its entry already, and must still be reported.
    return { ...outcomes, rejected: Math.max(outcomes.rejected, refused) };
  } finally {
    // If this fails, the table expires.
    await staging.drop(table).catch(() => undefined);
  }
}

/**
 * A claim that names a beaten row would let the next copy of the new winner in as a second row. Once the claim has
 * lapsed, that copy is looked up. This comes before the insert, since afterwards a repeat could not tell the keys.
 */
async function lapseBeatenClaims({ warehouse, claims, runtime }: BulkStores, sql: SettleSql): Promise<void> {
  for await (const winners of warehouse.pages(sql.replacingWinners())) {
    const eventTimes = new Map(winners.map((row) => [String(row._key), row._event_time as Micros]));
    await changeClaims(claims, [...eventTimes.keys()], (claim, { key, isVouched }) => {
      // Its batch may be about to append, and only the lease keeps others from doing the same.
      if (!isVouched && runtime.nowMs() < claim.leaseUntilMs) return undefined;
      return { ...claim, batch: '', leaseUntilMs: 0, priorEventTime: eventTimes.get(key) };
    });
  }
}

/** Before the insert, so that a row proves that its record was forwarded. Returns how many the topic refused. */
async function forwardWinners(warehouse: PagedWarehouse, topic: ForwardTopic, sql: SettleSql): Promise<number> {
  let refusedInAll = 0;
  let keys: string[] | undefined;
  while (keys?.length !== 0) {
    const refused: StagedRow[] = [];
    let firstCause = '';
    for await (const winners of warehouse.pages(sql.winnersToForward(keys))) {
      for (const { index, cause } of await offer(topic, winners.map(forwardedMessage))) {
        refused.push({ _key: winners[index]?._key, _row_id: winners[index]?._row_id });
        firstCause ||= cause;
      }
      if (refused.length > MAX_REFUSED) throw new Outage(`the forward topic refuses too many records: ${firstCause}`);
    }
    // Another copy of such a key may win now, and is forwarded in the next round.
    keys = refused.map((row) => String(row._key));
    const rowIds = refused.map((row) => String(row._row_id));
    const detail = `the forward topic refused the record: ${firstCause}`;
    if (rowIds.length > 0) await warehouse.execute(sql.reject(rowIds, detail));
    refusedInAll += refused.length;
  }
  return refusedInAll;
}

/** More would point to a fault of the topic, and would not fit one statement. */
const MAX_REFUSED = 10_000;

async function offer(topic: ForwardTopic, messages: OutgoingMessage[]): Promise<Refusal[]> {
  if (topic.offer) return topic.offer(messages);
  await topic.publish(messages);
  return [];
}

function forwardedMessage(row: StagedRow): OutgoingMessage {
  const attributes = JSON.parse(String(row._attributes ?? '{}')) as Attributes;
  return { data: dataOf(row), attributes: { ...attributes, [KEY_ATTRIBUTE]: String(row._key) } };
}

/** A regular reconciliation reads only the days that receipts name. A mark before the insert survives a kill. */
async function markDaysWritten({ claims, runtime }: BulkStores, days: ReadonlySet<Day>): Promise<void> {
  if (days.size === 0) return;
  await claims.writeReceipt(bulkReceipt(newBatchId(runtime), days, runtime.nowMs() + RECEIPT_GRACE_MS));
}
