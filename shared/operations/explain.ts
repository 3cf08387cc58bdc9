import type { Stream } from '../config/rules.js';
import type { Outcome } from '../records/event.js';
import { formatTime, microsOf, type Micros } from '../records/time.js';
import type { Row } from '../tables/rows.js';
import { differencesBetween, type FieldDifference } from '../records/differences.js';
import type { NamedKey } from './key-values.js';
import { withOutcomes } from '../reconcile/outcomes.js';
import type { Engine, SeenSet } from '../reconcile/run.js';
import { StatementBuilder } from '../tables/statement.js';

export interface Copy {
  outcome: Outcome;
  eventTime: string;
  publishedAt: string;
  delivery: string;
  /** Null while it is in the table. */
  droppedAt: string | null;
  detail: string | null;
  /** Null for a duplicate in the ledger. */
  payload: string | null;
  /** From the row that is kept. */
  differences: FieldDifference[];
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

/** One story for each of `keys`, with at most `limit` dropped copies. */
export async function explain(
  engine: Engine,
  stream: Stream,
  keys: NamedKey[],
  { limit, nowMs }: { limit: number; nowMs: number },
): Promise<Story[]> {
  const hashes = keys.map(({ key }) => key);
  // Claims first: a receipt that is read after the table may vouch for a row that came in between.
  const claims = await claimStates(engine.seenSet?.(stream), hashes, nowMs);
  const sql = new StatementBuilder(engine.warehouse.dialect);
  const select = { _published_at: '_published_at', _payload: '_payload' };
  const rows = await engine.warehouse.query(
    sql.statement(
      withOutcomes(sql, stream, { where: sql.among('_key', hashes), select }),
      "SELECT *, COUNT(CASE WHEN _outcome <> 'kept' THEN 1 END) OVER (PARTITION BY _key) AS _dropped FROM _outcomes",
      "WHERE TRUE QUALIFY _outcome = 'kept' OR ROW_NUMBER() OVER (",
      `  PARTITION BY _key ORDER BY CASE WHEN _outcome = 'kept' THEN 1 ELSE 0 END, _delivery DESC) <= ${limit}`,
      'ORDER BY _delivery',
    ),
  );
  return keys.map((named, index) => {
    const own = rows.filter((row) => row._key === named.key);
    const kept = own.find((row) => row._outcome === 'kept');
    return {
      ...named,
      kept: kept ? copyOf(stream, kept) : null,
      dropped: own.filter((row) => row !== kept).map((row) => copyOf(stream, row, kept)),
      droppedCount: Number(own[0]?._dropped ?? 0),
      claim: claims[index] as ClaimState,
    };
  });
}

function copyOf(stream: Stream, row: Row, kept?: Row): Copy {
  const payload = row._payload as string | null;
  return {
    outcome: row._outcome as Outcome,
    eventTime: formatTime(row._event_time as Micros),
    publishedAt: formatTime(row._published_at as Micros),
    delivery: row._delivery as string,
    droppedAt: row._dropped_at === null ? null : formatTime(row._dropped_at as Micros),
    detail: row._detail as string | null,
    payload,
    differences: kept && payload !== null ? differencesBetween(stream, kept._payload as string, payload) : [],
  };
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
    return {
      state: receipt?.has(key) ? 'vouched' : !receipt && nowMs < claim.leaseUntilMs ? 'leased' : 'lapsed',
      delivery: claim.delivery,
      leaseUntil: timeOf(claim.leaseUntilMs),
      expireAt: timeOf(claim.expireAtMs),
    };
  });
}
