import type { Stream } from '../config/rules.js';
import type { Standing } from '../records/event.js';
import type { Micros } from '../records/time.js';
import { STANDING_FIELDS, standingOfRow } from './rows.js';
import type { Dialect, Parameter, Statement, Warehouse } from './sql.js';
import { isBestRow } from './views.js';

/** Event times from `from`, up to but not including `to`. */
export interface Span {
  from: Micros;
  to: Micros;
}

export function lookupStatement(
  stream: Stream,
  dialect: Dialect,
  keys: readonly string[],
  spans: readonly Span[] | undefined,
  spanned = '_event_time',
): Statement {
  const parameters: Record<string, Parameter> = { keys: { type: 'string', values: keys } };
  const ranges = spans?.map(({ from, to }, index) => {
    parameters[`from${index}`] = { type: 'timestamp', value: from };
    parameters[`to${index}`] = { type: 'timestamp', value: to };
    return `(${spanned} >= ${dialect.parameter(`from${index}`)} AND ${spanned} < ${dialect.parameter(`to${index}`)})`;
  });
  const sql = [
    `SELECT ${STANDING_FIELDS.join(', ')} FROM ${dialect.table(stream.name)}`,
    `WHERE ${dialect.among('_key', 'keys')}${ranges ? ` AND (${ranges.join(' OR ')})` : ''}`,
    `QUALIFY ${isBestRow(stream)}`,
  ];
  return { sql: sql.join('\n'), parameters };
}

/** `Table.lookUp`, for either engine. `spanned` is the time field that `spans` are of. */
export async function lookUp(
  warehouse: Warehouse,
  stream: Stream,
  keys: readonly string[],
  spans: readonly Span[] | undefined,
  spanned?: string,
): Promise<Map<string, Standing>> {
  if (keys.length === 0 || spans?.length === 0) return new Map();
  const rows = await warehouse.query(lookupStatement(stream, warehouse.dialect, keys, spans, spanned));
  return new Map(rows.map((row) => [row._key as string, standingOfRow(row)]));
}
