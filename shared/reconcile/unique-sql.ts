// Single statements only: inside a transaction, BigQuery refuses DML on rows from the last 30 minutes.
import { ledgerName } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import type { Micros } from '../records/time.js';
import { ERASED_DETAIL, isErasedSql } from '../tables/erased.js';
import type { Span } from '../tables/lookup.js';
import { ledgerSchema, tableSchema } from '../tables/schema.js';
import type { Dialect, Warehouse } from '../tables/sql.js';
import { StatementBuilder } from '../tables/statement.js';
import { daySql } from './days.js';
import { losingReasonSql, overKeySql } from './outcomes.js';
import type { RowStore, Selection } from './unique.js';

const MOVED_DETAIL = 'moved by reconciliation';

/** A duplicate's entry leaves these out, as its winner has the same content. */
const CONTENT_FIELDS = ['_payload', '_payload_bytes', '_attributes'];

/** With the key, so that rows of different keys that were given one id by hand are not confused. */
const rowNameSql = (alias: string) => `CONCAT(${alias}._key, ${alias}._row_id)`;

export class SqlRowStore implements RowStore {
  private readonly dialect: Dialect;
  private readonly table: string;
  private readonly ledger: string;

  constructor(
    private readonly warehouse: Warehouse,
    private readonly stream: Stream,
  ) {
    this.dialect = warehouse.dialect;
    this.table = this.dialect.table(stream.name);
    this.ledger = this.dialect.table(ledgerName(stream.name));
  }

  async countLosers(selection: Selection) {
    if (!(await this.hasRepeatedKey(selection))) return [];
    const sql = new StatementBuilder(this.dialect);
    const count = (condition: string) => `COUNT(CASE WHEN ${condition} THEN 1 END)`;
    const rows = await this.warehouse.query(
      sql.statement(
        `SELECT ${daySql(this.dialect)} AS _day, ${count('NOT _is_extra')} AS _superseded,`,
        `  ${count('_is_extra')} AS _extra, ${count('_is_stuck')} AS _stuck`,
        `FROM ${this.losers(sql, selection)} GROUP BY _day`,
      ),
    );
    return rows.map((row) => ({
      day: Number(row._day),
      superseded: Number(row._superseded),
      extra: Number(row._extra),
      stuck: Number(row._stuck),
    }));
  }

  async keysWithExtraRows(selection: Selection, limit: number): Promise<string[]> {
    const sql = new StatementBuilder(this.dialect);
    const rows = await this.warehouse.query(
      sql.statement(
        `SELECT DISTINCT _key FROM ${this.losers(sql, selection)} WHERE _is_extra ORDER BY _key LIMIT ${limit}`,
      ),
    );
    return rows.map((row) => String(row._key));
  }

  async copyLosers(selection: Selection, days: readonly Span[], copiedSince: Micros, now: Micros): Promise<void> {
    const sql = new StatementBuilder(this.dialect);
    const cells = new Map([
      ...this.sharedFields().map((name): [string, string] => [this.dialect.column(name), this.copiedCell(name)]),
      ['_reason', '_moved._reason'],
      ['_detail', `CASE WHEN ${isErasedSql('_row._row_id')} THEN '${ERASED_DETAIL}' ELSE '${MOVED_DETAIL}' END`],
      ['_dropped_at', sql.value('timestamp', now)],
    ]);
    await this.warehouse.execute(
      sql.statement(
        `INSERT INTO ${this.ledger} (${[...cells.keys()].join(', ')})`,
        `SELECT ${[...cells.values()].join(', ')}`,
        `FROM ${this.table} AS _row`,
        `JOIN (SELECT DISTINCT _key, _row_id, _reason FROM ${this.losers(sql, selection)} WHERE NOT _is_stuck) AS _moved`,
        '  ON _moved._key = _row._key AND _moved._row_id = _row._row_id',
        `WHERE ${sql.within('_row._event_time', days)} AND ${rowNameSql('_row')} NOT IN ${this.copied(sql, copiedSince)}`,
      ),
    );
  }

  deleteCopied(days: readonly Span[], copiedSince: Micros): Promise<number> {
    const sql = new StatementBuilder(this.dialect);
    return this.warehouse.execute(
      sql.statement(
        `DELETE FROM ${this.table} AS _row`,
        `WHERE ${sql.within('_row._event_time', days)} AND ${rowNameSql('_row')} IN ${this.copied(sql, copiedSince)}`,
      ),
    );
  }

  /** It reads a quarter of the bytes that ranking does, and under `keep: first` the answer is nearly always no. */
  private async hasRepeatedKey({ spans }: Selection): Promise<boolean> {
    const sql = new StatementBuilder(this.dialect);
    const [counts] = await this.warehouse.query(
      sql.statement(
        `SELECT COUNT(_key) - COUNT(DISTINCT _key) AS _repeats FROM ${this.table}`,
        `WHERE ${sql.within('_event_time', spans)}`,
      ),
    );
    return Number(counts?._repeats) > 0;
  }

  /** A subquery of the losers. */
  private losers(sql: StatementBuilder, { spans, claimedBefore }: Selection): string {
    const overKey = overKeySql(this.stream);
    // A rank ends in its delivery, so an equal one means that one record was written twice.
    const isExtra = this.stream.keep === 'first' ? 'TRUE' : `COALESCE(_rank = LAG(_rank) ${overKey}, FALSE)`;
    return `(
  SELECT _key, _row_id, _event_time, ${losingReasonSql(this.stream)} AS _reason, ${isExtra} AS _is_extra,
    _row_id = FIRST_VALUE(_row_id) ${overKey} AS _is_stuck
  FROM ${this.table} WHERE ${sql.within('_event_time', spans)} AND _key IS NOT NULL
  QUALIFY ROW_NUMBER() ${overKey} > 1 AND ${sql.before('_claimed_at', claimedBefore)}
) AS _losers`;
  }

  /** A subquery that names the rows which the ledger has recent copies of. */
  private copied(sql: StatementBuilder, since: Micros): string {
    return `(SELECT ${rowNameSql('_entry')} FROM ${this.ledger} AS _entry
  WHERE ${sql.since('_entry._dropped_at', since)} AND _entry._key IS NOT NULL AND _entry._row_id IS NOT NULL)`;
  }

  private sharedFields(): string[] {
    const inLedger = new Set(ledgerSchema(this.stream).fields.map(({ name }) => name));
    return tableSchema(this.stream)
      .fields.map(({ name }) => name)
      .filter((name) => inLedger.has(name));
  }

  private copiedCell(name: string): string {
    const cell = `_row.${this.dialect.column(name)}`;
    return CONTENT_FIELDS.includes(name) ? `CASE WHEN _moved._reason != 'duplicate' THEN ${cell} END` : cell;
  }
}
