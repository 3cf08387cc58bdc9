import type { Stream } from '../config/rules.js';
import type { Span } from '../dedupe/stores.js';
import type { Standing } from '../records/event.js';
import { STANDING_FIELDS, standingOfRow } from './rows.js';
import type { Dialect, Parameter, Statement, Warehouse } from './sql.js';
import { isBestRow } from './views.js';

export function lookupStatement(
  stream: Stream,
  dialect: Dialect,
  keys: readonly string[],
  spans: readonly Span[] | undefined,
): Statement {
  const parameters: Record<string, Parameter> = { keys: { type: 'string', values: keys } };
  const ranges = spans?.map(({ from, to }, index) => {
    parameters[`from${index}`] = { type: 'timestamp', value: from };
    parameters[`to${index}`] = { type: 'timestamp', value: to };
    return `(_event_time >= ${dialect.parameter(`from${index}`)} AND _event_time < ${dialect.parameter(`to${index}`)})`;
  });
  const sql = [
    `SELECT ${STANDING_FIELDS.join(', ')} FROM ${dialect.table(stream.name)}`,
    `WHERE ${dialect.among('_key', 'keys')}${ranges ? ` AND (${ranges.join(' OR ')})` : ''}`,
    `QUALIFY ${isBestRow(stream)}`,
  ];
  return { sql: sql.join('\n'), parameters };
}

/** `Table.lookUp`, for either engine. */
export async function lookUp(
  warehouse: Warehouse,
  stream: Stream,
  keys: readonly string[],
  spans: readonly Span[] | undefined,
): Promise<Map<string, Standing>> {
  if (keys.length === 0 || spans?.length === 0) return new Map();
  const rows = await warehouse.query(lookupStatement(stream, warehouse.dialect, keys, spans));
  return new Map(rows.map((row) => [row._key as string, standingOfRow(row)]));
}
