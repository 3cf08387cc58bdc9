import { currentViewName } from '../config/names.js';
import type { Join, Rules, Stream } from '../config/rules.js';
import { isErasedSql } from './erased.js';
import { tableSchema } from './schema.js';
import type { Dialect } from './sql.js';

export interface View {
  name: string;
  sql: string;
}

/** An ORDER BY list that puts a key's best row first. The view, lookups and reconciliation all use it. */
export function bestFirst({ keep }: Stream, alias?: string): string {
  const terms = [{ first: '_claimed_at', earliest: '_rank', latest: '_rank DESC' }[keep], '_row_id'];
  return terms.map((term) => (alias ? `${alias}.${term}` : term)).join(', ');
}

export const isBestRow = (stream: Stream): string =>
  `ROW_NUMBER() OVER (PARTITION BY _key ORDER BY ${bestFirst(stream)}) = 1`;

/** Columns are listed, so that a new one changes the view's text and a redeploy refreshes its schema. */
function columnsOf(stream: Stream, dialect: Dialect): string {
  const columns = tableSchema(stream).fields.map(({ name }) => `_row.${dialect.column(name)}`);
  return columns.join(', ');
}

/**
 * Selects each key's best row among those that meet `where`, unless that row is a delete or is erased. Those are left
 * out after ranking, or the version before them would take their place.
 */
export function visibleRows(stream: Stream, dialect: Dialect, where: string): string {
  const conditions = [isBestRow(stream), `NOT (${isErasedSql()})`];
  if (stream.deleteWhen) conditions.push('_deleted IS NOT TRUE');
  return [
    `SELECT ${columnsOf(stream, dialect)}`,
    `FROM ${dialect.table(stream.name)} AS _row`,
    `WHERE ${where}`,
    `QUALIFY ${conditions.join(' AND ')}`,
  ].join('\n');
}

export function currentView(stream: Stream, dialect: Dialect): View {
  return { name: currentViewName(stream.name), sql: visibleRows(stream, dialect, 'TRUE') };
}

/** Has the declared columns of `from`, then those of `to`, then the `_key` and `_event_time` of `from`. */
export function joinView(join: Join, dialect: Dialect): View {
  const { name, from, to, match } = join;
  const left = (column: string) => `_from.${dialect.column(column)}`;
  const right = (column: string) => `_to.${dialect.column(column)}`;
  const columns = [
    ...from.columns.map((column) => left(column.name)),
    ...joinedColumns(join).map(({ column, alias }) => `${right(column)} AS ${dialect.column(alias)}`),
  ];
  const sql = [
    `SELECT ${columns.join(', ')}, _from._key, _from._event_time`,
    `FROM ${dialect.table(currentViewName(from.name))} AS _from`,
    `JOIN ${dialect.table(currentViewName(to.name))} AS _to`,
    `ON ${match.map((pair) => `${left(pair.from)} = ${right(pair.to)}`).join(' AND ')}`,
    // The keys "042" and "42" are two rows of `to` with one value in an integer column.
    `WHERE TRUE\nQUALIFY ROW_NUMBER() OVER (PARTITION BY _from._key ORDER BY ${bestFirst(to, '_to')}) = 1`,
  ];
  return { name, sql: sql.join('\n') };
}

/**
 * The columns of `to` that a join shows. One whose name is taken gets the prefix `<to>_`, unless it is matched to its
 * namesake and so says nothing new.
 */
function joinedColumns({ from, to, match }: Join): { column: string; alias: string }[] {
  const namesIn = (stream: Stream) => stream.columns.map((column) => column.name.toLowerCase());
  const taken = new Set([...namesIn(from), ...namesIn(to)]);
  const joined: { column: string; alias: string }[] = [];
  for (const { name: column } of to.columns) {
    if (match.some((pair) => pair.to === column && pair.from.toLowerCase() === column.toLowerCase())) continue;
    let alias = column;
    if (namesIn(from).includes(column.toLowerCase())) {
      while (taken.has(alias.toLowerCase())) alias = `${to.name}_${alias}`;
      taken.add(alias.toLowerCase());
    }
    joined.push({ column, alias });
  }
  return joined;
}

/** In an order in which they can be created. */
export function viewsOf({ streams, joins }: Rules, dialect: Dialect): View[] {
  return [...streams.map((stream) => currentView(stream, dialect)), ...joins.map((join) => joinView(join, dialect))];
}
