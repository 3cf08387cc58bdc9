import type { Stream } from '../config/rules.js';
import type { Cell, Outcome } from '../records/event.js';
import { formatTime, microsOf, type Micros } from '../records/time.js';
import type { Row } from '../tables/rows.js';
import { differencesBetween, type FieldDifference } from '../records/differences.js';
import type { NamedKey } from './key-values.js';
import { withOutcomes, type OutcomesOptions } from '../reconcile/outcomes.js';
import type { Engine, SeenSet } from '../reconcile/engine.js';
import { ERASED_DETAIL, isErasedSql } from '../tables/erased.js';
import { DELETED_FIELD } from '../tables/schema.js';
import type { Dialect, Statement } from '../tables/sql.js';
import { StatementBuilder } from '../tables/statement.js';

export interface Copy {
  outcome: Outcome;
  eventTime: string;
  publishedAt: string;
  delivery: string;
  /** Null while it is in the table. */
  droppedAt: string | null;
  detail: string | null;
  /** Null for a duplicate in the ledger, and once it is erased. */
  payload: string | null;
  /** From the row that is kept. */
  differences: FieldDifference[];
  /** A raw body that is not text. */
  payloadBase64?: string;
  erased?: true;
  /** Set on a row that `deleteWhen` matches. */
  deleted?: true;
}

export type ClaimState =
  | { state: 'not_stored' | 'none' }
  | { state: 'vouched' | 'leased' | 'lapsed'; delivery: string; leaseUntil: string | null; expireAt: string | null };

export interface Story extends NamedKey {
  kept: Copy | null;
  /** The latest of the other deliveries, in order of publishing. */
  dropped: Copy[];
  /** How many there are in all. */
  droppedCount: number;
  claim: ClaimState;
}

export const isKnown = ({ kept, dropped, claim }: Story): boolean =>
  kept !== null || dropped.length > 0 || 'delivery' in claim;

export interface ExplainOptions {
  /** The most dropped copies that a story shows. */
  limit: number;
  /** These bound rows by event time, and ledger entries by the time of dropping. */
  since?: Micros;
  until?: Micros;
  nowMs: number;
}

/** One story for each of `keys`. */
export async function explain(engine: Engine, stream: Stream, keys: NamedKey[], options: ExplainOptions) {
  const { warehouse } = engine;
  const hashes = keys.map(({ key }) => key);
  // Claims first: a receipt that is read after the table may vouch for a row that came in between.
  const claims = await claimStates(engine.seenSet?.(stream), hashes, options.nowMs);
  const rows = await warehouse.query(copiesStatement(warehouse.dialect, stream, hashes, options));
  return keys.map((named, index): Story => {
    const own = rows.filter((row) => row._key === named.key);
    const kept = own.find((row) => row._outcome === 'kept');
    return {
      ...named,
      kept: kept ? copyOf(stream, kept) : null,
      dropped: own.filter((row) => row !== kept).map((row) => copyOf(stream, row, kept)),
      droppedCount: Number(own[0]?._dropped ?? 0),
      claim: claims[index] ?? { state: 'none' },
    };
  });
}

function copiesStatement(dialect: Dialect, stream: Stream, keys: string[], options: ExplainOptions): Statement {
  const { limit, since, until } = options;
  const sql = new StatementBuilder(dialect);
  const select: OutcomesOptions['select'] = {
    _published_at: '_published_at',
    _payload: '_payload',
    _is_erased: [isErasedSql(), `_detail = '${ERASED_DETAIL}'`],
    _is_delete: [stream.deleteWhen ? DELETED_FIELD : 'FALSE', 'FALSE'],
  };
  if (stream.decoding.format === 'raw') select._payload_bytes = '_payload_bytes';
  return sql.statement(
    withOutcomes(sql, stream, { since, until, where: sql.among('_key', keys), select }),
    "SELECT *, COUNT(CASE WHEN _outcome <> 'kept' THEN 1 END) OVER (PARTITION BY _key) AS _dropped FROM _outcomes",
    "WHERE TRUE QUALIFY _outcome = 'kept' OR ROW_NUMBER() OVER (",
    `  PARTITION BY _key ORDER BY CASE WHEN _outcome = 'kept' THEN 1 ELSE 0 END, _delivery DESC) <= ${limit}`,
    'ORDER BY _delivery',
  );
}

const textOrNull = (cell: Cell | undefined) => (typeof cell === 'string' ? cell : null);

function copyOf(stream: Stream, row: Row, kept?: Row): Copy {
  const payload = textOrNull(row._payload);
  const keptPayload = textOrNull(kept?._payload);
  // A raw body has no fields.
  const canCompare = payload !== null && keptPayload !== null && stream.decoding.format !== 'raw';
  const copy: Copy = {
    outcome: row._outcome as Outcome,
    eventTime: formatTime(row._event_time as Micros),
    publishedAt: formatTime(row._published_at as Micros),
    delivery: String(row._delivery),
    droppedAt: typeof row._dropped_at === 'bigint' ? formatTime(row._dropped_at) : null,
    detail: textOrNull(row._detail),
    payload,
    differences: canCompare ? differencesBetween(stream, keptPayload, payload) : [],
  };
  if (row._payload_bytes instanceof Uint8Array) copy.payloadBase64 = Buffer.from(row._payload_bytes).toString('base64');
  if (row._is_erased === true) copy.erased = true;
  if (row._is_delete === true) copy.deleted = true;
  return copy;
}

async function claimStates(seenSet: SeenSet | undefined, keys: string[], nowMs: number): Promise<ClaimState[]> {
  if (!seenSet) return keys.map(() => ({ state: 'not_stored' }));
  const claims = await seenSet.claims.read(keys);
  const batches = new Set([...claims.values()].map(({ batch }) => batch).filter(Boolean));
  const receipts = await seenSet.claims.readReceipts([...batches]);
  const timeOf = (ms: number) => (ms === 0 || ms === Infinity ? null : formatTime(microsOf(ms)));
  return keys.map((key) => {
    const claim = claims.get(key);
    if (!claim) return { state: 'none' };
    const receipt = receipts.get(claim.batch);
    const unvouched = !receipt && nowMs < claim.leaseUntilMs ? 'leased' : 'lapsed';
    return {
      state: receipt?.has(key) ? 'vouched' : unvouched,
      delivery: claim.delivery,
      leaseUntil: timeOf(claim.leaseUntilMs),
      expireAt: timeOf(claim.expireAtMs),
    };
  });
}
