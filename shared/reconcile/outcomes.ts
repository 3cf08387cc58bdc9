import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import type { Micros } from '../records/time.js';
import { reasonFor } from '../records/winner.js';
import type { Span } from '../tables/lookup.js';
import type { StatementBuilder } from '../tables/statement.js';
import { bestFirst } from '../tables/views.js';

/** The window in which a key's best row comes first. */
export const overKeySql = (stream: Stream): string => `OVER (PARTITION BY _key ORDER BY ${bestFirst(stream)})`;

/** Why a table row loses to its key's best. The words are those that the pipeline would have ledgered it with. */
export function losingReasonSql(stream: Stream): string {
  const winner = { fingerprint: 'the same' };
  const ifSame = reasonFor(stream, winner, winner);
  const ifOther = reasonFor(stream, { fingerprint: 'another' }, winner);
  return `CASE WHEN _fingerprint = FIRST_VALUE(_fingerprint) ${overKeySql(stream)} THEN '${ifSame}' ELSE '${ifOther}' END`;
}

export interface OutcomesOptions {
  /** Reads table rows by event time, and ledger entries by the time of dropping. */
  since?: Micros;
  /** Likewise, up to but not including this. */
  until?: Micros;
  /** The days of the table to read, in place of those from `since` on. */
  spans?: readonly Span[];
  /** A condition on columns that the table and the ledger share. */
  where?: string;
  /** More to select, by alias. `_row` is the table or the ledger; a pair gives an expression for each. */
  select?: Record<string, string | [table: string, ledger: string]>;
}

/**
 * A WITH clause defining `_outcomes`: what became of each delivery, as `_outcome`, with its `_key`, `_delivery`,
 * `_event_time`, `_detail` and `_dropped_at`.
 *
 * The ledger may hold a delivery several times, or one that the table also holds. The table's row counts first, then
 * the entry that it was moved as, then an entry for losing to a winner, and only then `late` or `rejected`: a replayed
 * record counts as what it became. A row that is not its key's best counts as what it would be moved as, so a repair
 * changes no count.
 */
export function withOutcomes(sql: StatementBuilder, stream: Stream, options: OutcomesOptions): string {
  const { dialect } = sql;
  const { since, until, spans, where = 'TRUE', select = {} } = options;
  const columns = (side: 0 | 1) =>
    [
      '_key, _delivery, _event_time',
      ...Object.entries(select).map(([alias, from]) => `${typeof from === 'string' ? from : from[side]} AS ${alias}`),
    ].join(', ');
  const isRead = spans ? sql.within('_event_time', spans) : sql.since('_event_time', since);
  return `WITH _entries AS (
  SELECT ${columns(0)},
    CASE WHEN ROW_NUMBER() ${overKeySql(stream)} = 1 THEN 'kept' ELSE ${losingReasonSql(stream)} END AS _outcome,
    1 AS _precedence,
    CAST(NULL AS ${dialect.type('string')}) AS _detail, CAST(NULL AS ${dialect.type('timestamp')}) AS _dropped_at
  FROM ${dialect.table(stream.name)} AS _row WHERE ${isRead} AND ${sql.before('_event_time', until)} AND ${where}
  UNION ALL
  SELECT ${columns(1)}, _reason,
    CASE WHEN _row_id IS NOT NULL THEN 2 WHEN _reason IN ('late', 'rejected') THEN 4 ELSE 3 END,
    _detail, _dropped_at
  FROM ${dialect.table(ledgerName(stream.name))} AS _row
  WHERE ${sql.since('_dropped_at', since)} AND ${sql.before('_dropped_at', until)} AND ${where}
), _outcomes AS (
  SELECT * FROM _entries WHERE TRUE
  QUALIFY _outcome = 'kept' OR ROW_NUMBER() OVER (
    PARTITION BY _delivery
    ORDER BY CASE WHEN _outcome = 'kept' THEN 0 ELSE _precedence END, _dropped_at DESC, _outcome) = 1
)`;
}
