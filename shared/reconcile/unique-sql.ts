// Single statements only: inside a transaction, BigQuery refuses DML on rows from the last 30 minutes.
import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import { daysAround, mergeSpans } from '../dedupe/spans.js';
import { STANDING_FIELDS, standingOfRow } from '../tables/rows.js';
import type { Warehouse } from '../tables/sql.js';
import { bestFirst } from '../tables/views.js';
import { StatementBuilder } from '../tables/statement.js';
import type { RowStore, StoredRow } from './unique.js';

const idsOf = (rows: readonly StoredRow[]) => rows.map(({ rowId }) => rowId);

const withIds = (sql: StatementBuilder, rows: readonly StoredRow[]) =>
  `${sql.keyRange(rows.map(({ key }) => key))} AND ${sql.among('_row_id', idsOf(rows))}`;

/** The ids decide; the days only spare the other partitions. */
function inTable(sql: StatementBuilder, rows: readonly StoredRow[]): string {
  const days = mergeSpans(rows.map(({ eventTime }) => daysAround(eventTime, 0)));
  return `${sql.within('_event_time', days)} AND ${withIds(sql, rows)}`;
}

export function sqlRowStore(warehouse: Warehouse, stream: Stream): RowStore {
  const { dialect } = warehouse;
  const [table, ledger] = [dialect.table(stream.name), dialect.table(ledgerName(stream.name))];
  return {
    async crowdedRows(since, fromKey, limit) {
      const sql = new StatementBuilder(dialect);
      const rows = await warehouse.query(
        sql.statement(
          `SELECT ${STANDING_FIELDS.join(', ')}, _claimed_at, _row_id FROM ${table}`,
          `WHERE ${sql.since('_event_time', since)} AND _key >= ${sql.value('string', fromKey)}`,
          'QUALIFY COUNT(*) OVER (PARTITION BY _key) > 1',
          `ORDER BY _key, ${bestFirst(stream)} LIMIT ${limit}`,
        ),
      );
      return rows.map((row) => ({ ...standingOfRow(row), key: row._key as string, rowId: row._row_id as string }));
    },

    async ledgered(rows) {
      const sql = new StatementBuilder(dialect);
      const found = await warehouse.query(sql.statement(`SELECT _row_id FROM ${ledger} WHERE ${withIds(sql, rows)}`));
      return new Set(found.map((row) => row._row_id as string));
    },

    async copyToLedger(rows, reason, droppedAt) {
      const sql = new StatementBuilder(dialect);
      const columns = [
        ...stream.columns.map(({ name }) => `_row.${dialect.column(name)}`),
        ...['_key', '_event_time', '_published_at', '_delivery', '_fingerprint', '_row_id'],
        ...(reason === 'duplicate' ? [] : ['_payload', '_attributes']),
      ];
      const added = [sql.value('string', reason), "'moved by reconciliation'", sql.value('timestamp', droppedAt)];
      const targets = columns.map((column) => column.replace(/^_row\./, ''));
      await warehouse.execute(
        sql.statement(
          `INSERT INTO ${ledger} (${targets.join(', ')}, _reason, _detail, _dropped_at)`,
          `SELECT ${[...columns, ...added].join(', ')} FROM ${table} AS _row`,
          `WHERE ${inTable(sql, rows)}`,
        ),
      );
    },

    async delete(rows) {
      const sql = new StatementBuilder(dialect);
      await warehouse.execute(sql.statement(`DELETE FROM ${table} WHERE ${inTable(sql, rows)}`));
    },
  };
}
