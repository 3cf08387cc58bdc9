// The statements that settle a staging table. Each decides afresh from what the table and the ledger hold when it
// runs, so a repeat adds only what is missing, and a copy is dropped only for a row that is there.
//
// They follow records/winner.ts, in SQL because fetching each key's row would take a statement per batch of keys.
import { ledgerName } from '../../config/names.js';
import type { Stream } from '../../config/rules.js';
import { formatTime, type Micros } from '../../records/time.js';
import { ERASED_DETAIL, isErasedSql } from '../../tables/erased.js';
import { ledgerSchema, tableSchema, type Field, type FieldType } from '../../tables/schema.js';
import type { Dialect, Statement } from '../../tables/sql.js';
import { StatementBuilder } from '../../tables/statement.js';
import { isBestRow } from '../../tables/views.js';
import { ledgerEntries, storedRows, type Reach } from './reach.js';
import { fromText } from './staging.js';

/** Starts the message id of a backfilled record. The same input gives the same ids, whenever it is read. */
export const BACKFILL_ID_PREFIX = 'backfill-';

/** Where the message id starts in a delivery, counted from 1: after the publish time and a slash. */
const ID_POSITION = formatTime(0n).length + 2;

/** For a record whose key had no row even after the winners were inserted, as when its partition expired meanwhile. */
const NO_ROW = 'its key has no row to lose to';

/** What makes two rows or entries the same record, not just copies. A repeated backfill has a later publish time. */
function recordId(alias: string): string {
  const id = `SUBSTR(${alias}._delivery, ${ID_POSITION})`;
  const delivery = `CASE WHEN ${id} LIKE '${BACKFILL_ID_PREFIX}%' THEN ${id} ELSE ${alias}._delivery END`;
  return `CONCAT(${delivery}, COALESCE(${alias}._key, ''), COALESCE(${alias}._fingerprint, ''))`;
}

export class SettleSql {
  constructor(
    private readonly dialect: Dialect,
    private readonly stream: Stream,
    private readonly staging: string,
    private readonly reach: Reach,
  ) {}

  /** The winners that will take the place of a row, whose key may therefore have a claim. */
  replacingWinners(): Statement {
    const sql = new StatementBuilder(this.dialect);
    const eventTime = fromText(this.dialect, '_event_time', 'timestamp');
    return sql.statement(
      this.withWinners(sql),
      `SELECT _key, ${eventTime} AS _event_time FROM _winners WHERE _replaces`,
    );
  }

  /** What it takes to forward the winners: all of them, or those of `keys`. */
  winnersToForward(keys?: readonly string[]): Statement {
    const sql = new StatementBuilder(this.dialect);
    return sql.statement(
      this.withWinners(sql),
      'SELECT _key, _row_id, _payload, _payload_bytes, _attributes FROM _winners',
      `WHERE ${keys ? sql.among('_key', keys) : 'TRUE'}`,
    );
  }

  /** Takes staged rows out of the contest for their keys. */
  reject(rowIds: readonly string[], detail: string): Statement {
    const sql = new StatementBuilder(this.dialect);
    return sql.statement(
      `UPDATE ${this.dialect.table(this.staging)} SET _reason = 'rejected', _detail = ${sql.value('string', detail)}`,
      `WHERE ${sql.among('_row_id', rowIds)}`,
    );
  }

  insertWinners(claimedAt: Micros): Statement {
    const sql = new StatementBuilder(this.dialect);
    const { fields } = tableSchema(this.stream);
    const own = new Map(Object.entries({ _rank: '_best_rank', _claimed_at: sql.value('timestamp', claimedAt) }));
    const values = fields.map((field) => own.get(field.name) ?? this.staged(field));
    return sql.statement(
      this.insertInto(this.stream.name, fields),
      this.withWinners(sql),
      `SELECT ${values.join(', ')} FROM _winners AS _new`,
    );
  }

  /** Ledgers every staged record that is in neither the table nor the ledger. */
  insertLosers(droppedAt: Micros): Statement {
    const sql = new StatementBuilder(this.dialect);
    const fields = ledgerSchema(this.stream).fields.filter(({ name }) => name !== '_row_id');
    const unless = (condition: string, name: string, type: FieldType = 'string') =>
      fromText(this.dialect, `CASE WHEN NOT (${condition}) THEN _new.${this.dialect.column(name)} END`, type);
    const lacksContent = "_is_erased OR _outcome = 'duplicate'";
    const own = new Map(
      Object.entries({
        _reason: '_outcome',
        _detail: `CASE WHEN _is_erased THEN '${ERASED_DETAIL}' WHEN _outcome = 'late' THEN COALESCE(_detail, '${NO_ROW}') ELSE _detail END`,
        _payload: unless(lacksContent, '_payload'),
        _payload_bytes: unless(`${lacksContent} OR (_lost AND _payload IS NOT NULL)`, '_payload_bytes', 'bytes'),
        _attributes: unless(lacksContent, '_attributes'),
        _dropped_at: sql.value('timestamp', droppedAt),
      }),
    );
    for (const { name, type } of this.stream.columns) {
      own.set(name, unless('_is_erased', name, type));
    }
    return sql.statement(
      this.insertInto(ledgerName(this.stream.name), fields),
      this.withLosers(sql),
      `SELECT ${fields.map((field) => own.get(field.name) ?? this.staged(field)).join(', ')} FROM _losers AS _new`,
    );
  }

  /** What `insertLosers` wrote, by reason. */
  countLosers(droppedAt: Micros): Statement {
    const sql = new StatementBuilder(this.dialect);
    return sql.statement(
      `SELECT _reason, COUNT(*) AS _count FROM ${this.dialect.table(ledgerName(this.stream.name))}`,
      `WHERE _dropped_at = ${sql.value('timestamp', droppedAt)} AND _row_id IS NULL`,
      `AND _delivery IN (SELECT _delivery FROM ${this.dialect.table(this.staging)}) GROUP BY _reason`,
    );
  }

  /**
   * Defines `_best`, the best row that each staged key has in the table, and `_staged`, in which `_is_settled` marks
   * the records that the table or the ledger has from an earlier attempt.
   */
  private withStaged(sql: StatementBuilder): string {
    const staging = this.dialect.table(this.staging);
    return `WITH _stored AS (
  ${storedRows(sql, this.stream, this.reach)} AND _key IN (SELECT _key FROM ${staging})
), _best AS (
  SELECT * FROM _stored WHERE TRUE QUALIFY ${isBestRow(this.stream)}
), _settled AS (
  SELECT ${recordId('_row')} AS _id, '' AS _as FROM _stored AS _row
  UNION DISTINCT
  SELECT ${recordId('_entry')}, CASE WHEN _reason IN ('late', 'rejected') THEN _reason ELSE '' END
  FROM (${ledgerEntries(sql, this.stream, this.reach)}) AS _entry
), _staged AS (
  SELECT _new.*, _settled._id IS NOT NULL AS _is_settled FROM ${staging} AS _new
  LEFT JOIN _settled ON _settled._id = ${recordId('_new')} AND _settled._as = COALESCE(_new._reason, '')
)`;
  }

  /** Also defines `_winners`: the staged records that need a row. The first copy of a version takes its best rank. */
  private withWinners(sql: StatementBuilder): string {
    const { keep } = this.stream;
    const order = { first: '_delivery', earliest: '_rank', latest: '_rank DESC' }[keep];
    const byKey = `OVER (PARTITION BY _key ORDER BY ${order})`;
    const version = keep === 'first' ? "''" : this.versionOf('_new');
    const outranks = `_new._best_rank ${keep === 'latest' ? '>' : '<'} _best._rank`;
    const replaces = `NOT _new._is_settled AND ${outranks} AND _new._version <> ${this.versionOf('_best')}`;
    return `${this.withStaged(sql)}, _ranked AS (
  SELECT *, ${version} AS _version, FIRST_VALUE(${version}) ${byKey} AS _best_version,
    FIRST_VALUE(_rank) ${byKey} AS _best_rank
  FROM _staged AS _new WHERE _reason IS NULL
), _challengers AS (
  SELECT * FROM _ranked WHERE _version = _best_version
  QUALIFY ROW_NUMBER() OVER (PARTITION BY _key ORDER BY _delivery) = 1
), _winners AS (
  SELECT _new.*, _best._key IS NOT NULL AS _replaces
  FROM _challengers AS _new LEFT JOIN _best ON _best._key = _new._key
  WHERE _best._key IS NULL OR (${keep === 'first' ? 'FALSE' : replaces})
)`;
  }

  private withLosers(sql: StatementBuilder): string {
    const lost = '_new._reason IS NULL AND _best._key IS NOT NULL';
    return `${this.withStaged(sql)}, _losers AS (
  SELECT _new.*, ${lost} AS _lost, ${lost} AND ${isErasedSql('_best._row_id')} AS _is_erased,
    CASE WHEN _new._reason IS NOT NULL THEN _new._reason
      WHEN _best._key IS NULL THEN 'late'
      WHEN _best._fingerprint = _new._fingerprint THEN 'duplicate'
      ELSE '${this.stream.keep === 'first' ? 'conflict' : 'superseded'}' END AS _outcome
  FROM _staged AS _new LEFT JOIN _best ON _best._key = _new._key
  WHERE NOT _new._is_settled
)`;
  }

  /** Equal for copies that need only one row: their order, their fingerprint and, after format 1, their event time. */
  private versionOf(alias: string): string {
    const { dialect, stream } = this;
    const parts = [`SUBSTR(${alias}._rank, 1, STRPOS(${alias}._rank, ' '))`, `${alias}._fingerprint`];
    if (stream.time !== undefined && !stream.format1) {
      const micros = dialect.micros(fromText(dialect, `${alias}._event_time`, 'timestamp'));
      parts.push(`CAST(${micros} AS ${dialect.type('string')})`);
    }
    return `CONCAT(${parts.join(', ')})`;
  }

  private staged({ name, type }: Field): string {
    return fromText(this.dialect, `_new.${this.dialect.column(name)}`, type);
  }

  private insertInto(table: string, fields: Field[]): string {
    return `INSERT INTO ${this.dialect.table(table)} (${fields.map(({ name }) => this.dialect.column(name)).join(', ')})`;
  }
}
