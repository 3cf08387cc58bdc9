// What BigQuery bills for a statement if clustering spares nothing: every column that it names, in every day that it
// touches. A DELETE bills all the columns of those days.
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { msOf } from '../../../dist/shared/records/time.js';
import { ledgerSchema, tableSchema } from '../../../dist/shared/tables/schema.js';
import { stream } from './assumptions.mjs';
import { sum } from './counts.mjs';
import { LEAST } from './prices.mjs';

const startOfDay = (ms) => Math.floor(ms / DAY_MS) * DAY_MS;

/** A column's logical size: two bytes more than its content for text and bytes, and fixed for other types. */
export function bytesPerRow(schema, row, isRead = () => true) {
  const sizeOf = ({ name, type }) => {
    if (type === 'string' || type === 'bytes') return 2 + row[name].length;
    return type === 'numeric' ? 16 : 8;
  };
  return sum(schema.fields.filter(({ name }) => isRead(name) && (row[name] ?? null) !== null).map(sizeOf));
}

/** The table and the ledger after steady traffic from `fromMs` to `untilMs`, with the counts and samples of `steady`. */
export function tablesAfter({ load, perEvent, samples }, fromMs, untilMs) {
  const filled = (rowsPerEvent) => (dayMs) => {
    const ms = Math.min(dayMs + DAY_MS, untilMs) - Math.max(dayMs, fromMs);
    return (ms / 1000) * load.rate * rowsPerEvent;
  };
  const days = [];
  for (let dayMs = startOfDay(fromMs); dayMs < untilMs; dayMs += DAY_MS) days.push(dayMs);
  return [
    { schema: tableSchema(stream), sample: samples.row, days, rowsOn: filled(perEvent.of('rows')) },
    { schema: ledgerSchema(stream), sample: samples.entry, days, rowsOn: filled(perEvent.of('entries')) },
  ];
}

/** The statement's conditions on a partitioning column. With none, it reads every day. */
function rangesOf({ sql, parameters }, column) {
  const condition = new RegExp(`${column} >= [@$](\\w+)(?: AND [\\w.]*${column} < [@$](\\w+))?`, 'g');
  const ranges = [...sql.matchAll(condition)].map(([, from, until]) => ({
    fromMs: msOf(parameters[from].value),
    untilMs: until ? msOf(parameters[until].value) : Infinity,
  }));
  return ranges.length > 0 ? ranges : [{ fromMs: -Infinity, untilMs: Infinity }];
}

export function bytesBilled(statement, dialect, tables) {
  const { sql } = statement;
  const billed = tables.map(({ schema, sample, days, rowsOn }) => {
    const name = dialect.table(schema.name);
    if (!sql.includes(`FROM ${name}`)) return 0;
    const isRead = (column) => sql.startsWith(`DELETE FROM ${name}`) || new RegExp(`\\b${column}\\b`).test(sql);
    const ranges = rangesOf(statement, schema.partitionBy);
    const touched = days.filter((dayMs) =>
      ranges.some((range) => dayMs + DAY_MS > range.fromMs && dayMs < range.untilMs),
    );
    return Math.max(LEAST.queriedBytes, sum(touched.map(rowsOn)) * bytesPerRow(schema, sample, isRead));
  });
  return Math.max(LEAST.queriedBytes, sum(billed));
}
