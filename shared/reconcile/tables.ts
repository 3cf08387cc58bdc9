import { CONTROL_TOTALS_TABLE, RECONCILIATIONS_TABLE } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import type { Field, TableSchema } from '../tables/schema.js';

/** No name here is reserved in either engine, as `check` and `full` are. */
export const reconciliationsSchema: TableSchema = {
  name: RECONCILIATIONS_TABLE,
  fields: [
    { name: 'run_id', type: 'string', description: "Shared by one run's rows" },
    { name: 'started_at', type: 'timestamp', description: 'When the run began' },
    { name: 'since', type: 'timestamp', description: 'Where the lookback began; null if the run was full' },
    { name: 'stream', type: 'string', description: 'The stream that was checked' },
    { name: 'check_name', type: 'string', description: 'unique, complete, control_totals, state or rates' },
    { name: 'status', type: 'string', description: 'passed, repaired, failed, error or skipped' },
    { name: 'summary', type: 'string', description: 'What was found, in words' },
    { name: 'details', type: 'json', description: 'What was found, as data' },
  ],
  partitionBy: 'started_at',
  clusterBy: ['stream'],
};

const FIXED_FIELDS: Field[] = [
  { name: 'stream', type: 'string', description: 'The stream' },
  { name: 'day', type: 'date', description: 'The UTC day of event time' },
  { name: 'count', type: 'integer', description: 'How many distinct events the sender sent' },
];

/** What control totals call a stream's summed and grouping columns: their own names, unless those are taken. */
export function controlColumns({ totals }: Stream): { sum: string[]; by: string[] } {
  const taken = new Set(FIXED_FIELDS.map(({ name }) => name));
  const namer = (prefix: string) => (column: string) => {
    let name = column;
    while (taken.has(name.toLowerCase())) name = `${prefix}_${name}`;
    taken.add(name.toLowerCase());
    return name;
  };
  return { sum: totals.sum.map(namer('sum')), by: totals.by.map(namer('by')) };
}

/** One table serves every stream. Groups are text, which fits a column whatever its type in each stream. */
export function controlTotalsSchema(streams: Stream[]): TableSchema {
  const fields = new Map<string, Field>();
  const columns = streams.map(controlColumns);
  for (const name of columns.flatMap(({ sum }) => sum)) {
    fields.set(name.toLowerCase(), { name, type: 'numeric', description: 'The sum over those events' });
  }
  for (const name of columns.flatMap(({ by }) => by)) {
    fields.set(name.toLowerCase(), { name, type: 'string', description: 'The group' });
  }
  return { name: CONTROL_TOTALS_TABLE, fields: [...FIXED_FIELDS, ...fields.values()], clusterBy: [] };
}
