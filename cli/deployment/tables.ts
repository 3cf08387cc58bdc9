import { datasetName } from '../../shared/config/names.js';
import type { Rules } from '../../shared/config/rules.js';
import { bigQuerySchema } from '../../shared/google/bigquery/schema.js';
import { controlTotalsSchema, reconciliationsSchema } from '../../shared/reconcile/tables.js';
import { ledgerSchema, tableSchema, type TableSchema } from '../../shared/tables/schema.js';
import { googleSql } from '../../shared/tables/sql.js';
import { currentView, joinView, type View } from '../../shared/tables/views.js';
import { PROJECT } from './placeholders.js';

function tableEntry(schema: TableSchema) {
  const fields = bigQuerySchema(schema);
  return [schema.name, { fields, partitionBy: schema.partitionBy ?? null, clusterBy: schema.clusterBy }] as const;
}

const sqlByName = (views: View[]) => Object.fromEntries(views.map(({ name, sql }) => [name, sql]));

/** `joins` read `views`, which read `tables`, so they are made in the opposite order. */
export function datasetOf(name: string, { streams, joins }: Rules) {
  const id = datasetName(name);
  const dialect = googleSql(`${PROJECT}.${id}`);
  const schemas = [
    ...streams.flatMap((stream) => [tableSchema(stream), ledgerSchema(stream)]),
    reconciliationsSchema,
    controlTotalsSchema(streams),
  ];
  return {
    id,
    tables: Object.fromEntries(schemas.map(tableEntry)),
    views: sqlByName(streams.map((stream) => currentView(stream, dialect))),
    joins: sqlByName(joins.map((join) => joinView(join, dialect))),
  };
}
