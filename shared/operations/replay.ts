// Sends records through again under their first delivery, so that each counts once, as what it becomes.
import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import { dropByRules } from '../dedupe/pipeline.js';
import { daysAround, mergeSpans } from '../dedupe/spans.js';
import type { Topic } from '../dedupe/stores.js';
import { DELIVERY_ATTRIBUTE } from '../records/delivery.js';
import type { Attributes } from '../records/arrival.js';
import { MAX_ATTRIBUTES } from '../records/message.js';
import { readerFor } from '../records/reader.js';
import type { Micros } from '../records/time.js';
import type { Row } from '../tables/rows.js';
import type { Warehouse } from '../tables/sql.js';
import { withOutcomes } from '../reconcile/outcomes.js';
import { PARTICULARS, type Cause } from '../reconcile/rates.js';
import { StatementBuilder } from '../tables/statement.js';

export interface Replayed {
  /** In a dry run, how many would be. */
  sent: number;
  /** What was not sent, by cause, commonest first. */
  left: Cause[];
}

export interface LedgerReplay {
  reasons: string[];
  /** By the time of dropping. */
  since?: Micros;
  dryRun: boolean;
}

/** Payloads are fetched apart from the list of what to send, in batches of a bounded size. */
const LIMITS = { pageEntries: 50_000, batchEntries: 5000, batchLength: 8 * 2 ** 20 };

/** A message that has no room for the mark goes as a new delivery, which is better than not at all. */
export function marked(attributes: Attributes, delivery: string): Attributes {
  const isFull = Object.keys(attributes).length >= MAX_ATTRIBUTES;
  return isFull ? attributes : { ...attributes, [DELIVERY_ATTRIBUTE]: delivery };
}

/** Leaves out what has been kept or has lost to a winner since, and what `stream`'s rules would only drop again. */
export async function replayLedger(
  warehouse: Warehouse,
  stream: Stream,
  topic: Topic,
  replay: LedgerReplay,
  limits = LIMITS,
): Promise<Replayed> {
  const read = readerFor(stream);
  const particulars = new RegExp(PARTICULARS, 's');
  const left = new Map<string, number>();
  const leave = (cause: string) => {
    left.set(cause, (left.get(cause) ?? 0) + 1);
    return [];
  };
  let sent = 0;
  for await (const batch of batchesToSend(warehouse, stream, replay, limits)) {
    const messages = (await withPayloads(warehouse, stream, batch)).flatMap((row) => {
      const payload = (row._payload ?? row._payload_bytes) as string | Uint8Array | null;
      if (payload === null) return leave('too large for the ledger: replay it from the dead letters');
      const attributes = JSON.parse((row._attributes ?? '{}') as string) as Attributes;
      const delivery = row._delivery as string;
      const drop = dropByRules(
        stream,
        read({ payload, attributes, delivery, publishedAt: row._published_at as Micros }),
      );
      if (drop) return leave(`still ${drop.reason}: ${drop.detail?.replace(particulars, '')}`);
      return { data: Buffer.from(payload), attributes: marked(attributes, delivery) };
    });
    if (!replay.dryRun && messages.length > 0) await topic.publish(messages);
    sent += messages.length;
  }
  return { sent, left: [...left].map(([cause, count]) => ({ cause, count })).sort((a, b) => b.count - a.count) };
}

/** In order of delivery. The cursor only moves on, so a record that is dropped again is not sent again. */
async function* batchesToSend(warehouse: Warehouse, stream: Stream, replay: LedgerReplay, limits: typeof LIMITS) {
  const length = 'COALESCE(LENGTH(_payload), OCTET_LENGTH(_payload_bytes), 0) + COALESCE(LENGTH(_attributes), 0)';
  for (let after: string | undefined = ''; after !== undefined;) {
    const sql: StatementBuilder = new StatementBuilder(warehouse.dialect);
    const where: string = `_delivery > ${sql.value('string', after)}`;
    const page: Row[] = await warehouse.query(
      sql.statement(
        withOutcomes(sql, stream, { where, select: { _length: ['0', length] } }),
        'SELECT _delivery, _dropped_at, _length FROM _outcomes',
        `WHERE ${sql.among('_outcome', replay.reasons)} AND ${sql.since('_dropped_at', replay.since)}`,
        `ORDER BY _delivery LIMIT ${limits.pageEntries}`,
      ),
    );
    let [batch, batchLength]: [Row[], number] = [[], 0];
    for (const entry of page) {
      batch.push(entry);
      batchLength += Number(entry._length);
      if (batch.length < limits.batchEntries && batchLength < limits.batchLength && entry !== page.at(-1)) continue;
      yield batch;
      [batch, batchLength] = [[], 0];
    }
    after = page.length < limits.pageEntries ? undefined : (page.at(-1)?._delivery as string);
  }
}

function withPayloads(warehouse: Warehouse, stream: Stream, entries: Row[]): Promise<Row[]> {
  const sql = new StatementBuilder(warehouse.dialect);
  const days = mergeSpans(entries.map((entry) => daysAround(entry._dropped_at as Micros, 0)));
  const deliveries = entries.map((entry) => entry._delivery as string);
  return warehouse.query(
    sql.statement(
      'SELECT _delivery, _published_at, _payload, _payload_bytes, _attributes',
      `FROM ${sql.dialect.table(ledgerName(stream.name))}`,
      `WHERE ${sql.within('_dropped_at', days)} AND ${sql.among('_delivery', deliveries)}`,
      "AND _reason IN ('late', 'rejected')",
      'QUALIFY ROW_NUMBER() OVER (PARTITION BY _delivery ORDER BY _dropped_at DESC) = 1 ORDER BY _delivery',
    ),
  );
}
