import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import type { Micros } from '../records/time.js';
import { bestFirst } from '../tables/views.js';
import type { StatementBuilder } from '../tables/statement.js';

export interface OutcomesOptions {
  /** Reads table rows by event time, and ledger entries by the time of dropping. */
  since?: Micros;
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
  const { since, where = 'TRUE', select = {} } = options;
  const columns = (side: 0 | 1) =>
    [
      '_key, _delivery, _event_time',
      ...Object.entries(select).map(([alias, from]) => `${typeof from === 'string' ? from : from[side]} AS ${alias}`),
    ].join(', ');
  const byKey = `OVER (PARTITION BY _key ORDER BY ${bestFirst(stream)})`;
  return `WITH _entries AS (
  SELECT ${columns(0)},
    CASE WHEN ROW_NUMBER() ${byKey} = 1 THEN 'kept'
      WHEN _fingerprint = FIRST_VALUE(_fingerprint) ${byKey} THEN 'duplicate'
      ELSE '${stream.keep === 'first' ? 'conflict' : 'superseded'}' END AS _outcome,
    1 AS _precedence,
    CAST(NULL AS ${dialect.type('string')}) AS _detail, CAST(NULL AS ${dialect.type('timestamp')}) AS _dropped_at
  FROM ${dialect.table(stream.name)} AS _row WHERE ${sql.since('_event_time', since)} AND ${where}
  UNION ALL
  SELECT ${columns(1)}, _reason,
    CASE WHEN _row_id IS NOT NULL THEN 2 WHEN _reason IN ('late', 'rejected') THEN 4 ELSE 3 END,
    _detail, _dropped_at
  FROM ${dialect.table(ledgerName(stream.name))} AS _row WHERE ${sql.since('_dropped_at', since)} AND ${where}
), _outcomes AS (
  SELECT * FROM _entries WHERE TRUE
  QUALIFY _outcome = 'kept' OR ROW_NUMBER() OVER (
    PARTITION BY _delivery
    ORDER BY CASE WHEN _outcome = 'kept' THEN 0 ELSE _precedence END, _dropped_at DESC, _outcome) = 1
)`;
}
