// Finds what `forget` would erase. It changes nothing.
import { ledgerName } from '../../config/names.js';
import type { Column, Stream } from '../../config/rules.js';
import { columnName } from '../../config/stream.js';
import { UsageError } from '../../errors.js';
import { slices } from '../../reconcile/check.js';
import { cellOf, EXPECTED } from '../../records/cells.js';
import type { Cell } from '../../records/event.js';
import type { Micros } from '../../records/time.js';
import { ERASED_DETAIL, isErasedSql } from '../../tables/erased.js';
import type { Row } from '../../tables/rows.js';
import { DELETED_FIELD } from '../../tables/schema.js';
import type { PagedWarehouse, Statement } from '../../tables/sql.js';
import { StatementBuilder } from '../../tables/statement.js';
import { isBestRow } from '../../tables/views.js';
import { quoted } from '../../text.js';
import { contentMatcher, type Wanted } from './content.js';

/** A row of the table, or an entry of the ledger. */
export interface Match {
  place: 'table' | 'ledger';
  key: string | null;
  delivery: string;
  eventTime: Micros;
  /** The time by which its table is partitioned. */
  partitionTime: Micros;
  /** Null in the table. */
  reason: string | null;
  /** The start of its payload. */
  excerpt: string | null;
  /** Whether it is its key's best row. */
  isWinner: boolean;
  isErased: boolean;
}

export interface Search {
  warehouse: PagedWarehouse;
  stream: Stream;
  /** Rows are chosen by event time, and entries by the time of dropping. */
  since?: Micros;
}

/** Well within BigQuery's 10 MB for a query and its parameters. */
export const VALUES_PER_STATEMENT = 50_000;

const EXCERPT_LENGTH = 100;

type Condition = (sql: StatementBuilder) => string;

/** Selects the fields of a Match, and `more`, from rows that meet `where`. */
function select({ warehouse, stream, since }: Search, place: Match['place'], where: Condition, more: string[] = []) {
  const sql = new StatementBuilder(warehouse.dialect);
  const isTable = place === 'table';
  const time = isTable ? '_event_time' : '_dropped_at';
  const own = isTable
    ? `${isBestRow(stream)} AS _is_winner, ${isErasedSql()} AS _is_erased`
    : `_reason, (_detail = '${ERASED_DETAIL}' OR ${isErasedSql()}) AS _is_erased`;
  return sql.statement(
    `SELECT _key, _delivery, _event_time, ${time} AS _partition_time, ${own},`,
    `  SUBSTR(_payload, 1, ${EXCERPT_LENGTH}) AS _excerpt${more.map((column) => `, ${column}`).join('')}`,
    `FROM ${sql.dialect.table(isTable ? stream.name : ledgerName(stream.name))} AS _row`,
    `WHERE ${sql.since(time, since)} AND (${where(sql)})`,
  );
}

function matchOf(place: Match['place'], row: Row): Match {
  const text = (cell: Cell | undefined) => (typeof cell === 'string' ? cell : null);
  return {
    place,
    key: text(row._key),
    delivery: String(row._delivery),
    eventTime: row._event_time as Micros,
    partitionTime: row._partition_time as Micros,
    reason: text(row._reason),
    excerpt: text(row._excerpt),
    isWinner: row._is_winner === true,
    isErased: row._is_erased === true,
  };
}

async function matchesIn(search: Search, place: Match['place'], statement: Statement, keep?: (row: Row) => boolean) {
  const matches: Match[] = [];
  for await (const rows of search.warehouse.pages(statement)) {
    for (const row of rows) if (keep?.(row) ?? true) matches.push(matchOf(place, row));
  }
  return matches;
}

const PLACES = ['table', 'ledger'] as const;

/** Every row of the keys, and every entry but those that `spared` selects. */
async function copiesOf(search: Search, keys: string[], spared: Condition = () => 'FALSE'): Promise<Match[]> {
  const copies: Match[][] = [];
  for (const slice of slices(keys, VALUES_PER_STATEMENT)) {
    const ofKeys: Condition = (sql) => sql.among('_key', slice);
    const notSpared: Condition = (sql) => `${ofKeys(sql)} AND (${spared(sql)}) IS NOT TRUE`;
    copies.push(await matchesIn(search, 'table', select(search, 'table', ofKeys)));
    copies.push(await matchesIn(search, 'ledger', select(search, 'ledger', notSpared)));
  }
  return copies.flat();
}

/** The copies of the keys, and the rejected records that got no key but have one of these sets of values. */
export async function findByKeys(search: Search, keys: string[], valueSets: Wanted[][]): Promise<Match[]> {
  const copies = await copiesOf(search, keys);
  if (valueSets.length === 0) return copies;
  const matchers = valueSets.map(contentMatcher);
  const content = ['_payload', '_payload_bytes', '_attributes'];
  const keyless = select(search, 'ledger', () => '_key IS NULL', content);
  const rejected = await matchesIn(search, 'ledger', keyless, (row) => matchers.some((matches) => matches(row)));
  return [...copies, ...rejected];
}

/**
 * The rows and entries with this value in a column. Where a key's winner has it, the key's other copies are the
 * person's too, except a conflict that names someone else. A key that someone else won keeps its other copies.
 */
export async function findByColumn(search: Search, name: string, text: string): Promise<Match[]> {
  const { stream, warehouse } = search;
  const column = columnNamed(stream, name);
  const cellIn = (value: Parameters<typeof cellOf>[0]) => cellOf(value, column.type, stream);
  const cell = cellIn(text);
  if (cell === undefined || cell === null || text === '') {
    throw new UsageError(`the column ${column.name} needs ${EXPECTED[column.type]}, unlike ${quoted(text)}`);
  }
  const stored = `_row.${warehouse.dialect.column(column.name)}`;
  const hasValue: Condition = (sql) => `${stored} = ${sql.value(column.type, cell)}`;
  const matchesContent = contentMatcher([{ field: column.from, text, equals: (value) => cellIn(value) === cell }]);

  const direct: Match[][] = [];
  for (const place of PLACES) {
    const mayHaveValue: Condition = (sql) => {
      const inPayload = `STRPOS(_payload, ${sql.value('string', JSON.stringify(text).slice(1, -1))}) > 0`;
      const isWorthReading = place === 'ledger' ? `${inPayload} OR _reason = 'rejected'` : inPayload;
      return `${hasValue(sql)} OR (${stored} IS NULL AND (${isWorthReading}))`;
    };
    const content = [`${stored} IS NOT NULL AS _has_value`, '_payload', '_attributes'];
    if (place === 'ledger') content.push('_payload_bytes');
    if (stream.deleteWhen) content.push(DELETED_FIELD);
    const statement = select(search, place, mayHaveValue, content);
    direct.push(await matchesIn(search, place, statement, (row) => row._has_value === true || matchesContent(row)));
  }
  const isSomeoneElses: Condition = (sql) => `_reason <> 'superseded' AND NOT (${hasValue(sql)})`;
  return withCopies(search, direct.flat(), isSomeoneElses);
}

async function withCopies(search: Search, direct: Match[], spared: Condition): Promise<Match[]> {
  const keys = new Set(direct.flatMap(({ key }) => key ?? []));
  const deliveries = new Set(direct.map(({ delivery }) => delivery));
  const copies = await copiesOf(search, [...keys], spared);
  const won = new Set(copies.filter((copy) => copy.isWinner && deliveries.has(copy.delivery)).map(({ key }) => key));
  const keyed = copies.filter(({ key, delivery }) => won.has(key) || deliveries.has(delivery));
  return [...keyed, ...direct.filter(({ key }) => key === null)];
}

function columnNamed({ name: streamName, columns }: Stream, name: string): Column {
  const column = columns.find((each) => each.name.toLowerCase() === columnName(name).toLowerCase());
  if (column?.type === 'json') throw new UsageError(`${column.name} is a json column, which cannot be compared`);
  if (column) return column;
  const names = columns.map((each) => each.name).join(', ') || 'none';
  throw new UsageError(
    `${streamName} has no column ${quoted(name)}; its columns are: ${names}. A column that you add now finds older records too.`,
  );
}
