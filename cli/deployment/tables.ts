import { datasetName } from '../../shared/config/names.js';
import type { Rules } from '../../shared/config/rules.js';
import { bigQuerySchema } from '../../shared/google/bigquery/schema.js';
import { controlTotalsSchema, reconciliationsSchema } from '../../shared/reconcile/tables.js';
import { betweenFunctionsOf } from '../../shared/tables/between.js';
import { ledgerSchema, tableSchema, type TableSchema } from '../../shared/tables/schema.js';
import { googleSql } from '../../shared/tables/sql.js';
import { currentView, joinView, type View } from '../../shared/tables/views.js';
import { PROJECT } from './placeholders.js';

/** The view in which a deployment records what it holds. A stream's name cannot start with an underscore. */
const RECORD_VIEW = '_deployment';

/** Partitions expire after `retentionMs`, in the whole seconds that the bq tool takes. Zero means never. */
function tableEntry(schema: TableSchema, retentionMs = 0) {
  const table = {
    fields: bigQuerySchema(schema),
    partitionBy: schema.partitionBy ?? null,
    clusterBy: schema.clusterBy,
    expirySeconds: Math.ceil(retentionMs / 1000),
  };
  return [schema.name, table] as const;
}

const sqlByName = (views: View[]) => Object.fromEntries(views.map(({ name, sql }) => [name, sql]));

/** `joins` read `views`, and `views` and `functions` read `tables`. Each must be made after what it reads. */
export function datasetOf(name: string, rules: Rules) {
  const { streams, joins } = rules;
  const id = datasetName(name);
  const dialect = googleSql(`${PROJECT}.${id}`);
  const tables = [
    ...streams.flatMap((stream) => [
      tableEntry(tableSchema(stream), stream.retention.tableMs),
      tableEntry(ledgerSchema(stream), stream.retention.droppedMs),
    ]),
    tableEntry(reconciliationsSchema),
    tableEntry(controlTotalsSchema(streams)),
  ];
  const functions = betweenFunctionsOf(rules, dialect);
  return {
    id,
    recordView: RECORD_VIEW,
    tables: Object.fromEntries(tables),
    functions: Object.fromEntries(functions.map((each) => [each.name, { arguments: each.arguments, sql: each.sql }])),
    views: sqlByName(streams.map((stream) => currentView(stream, dialect))),
    joins: sqlByName(joins.map((join) => joinView(join, dialect))),
  };
}
