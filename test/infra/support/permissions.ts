// What each API call needs, and what each predefined role gives of that, from Google Cloud's IAM reference.
import { PROJECT } from './build.js';

const ROLES = {
  'roles/datastore.user': ['get', 'list', 'create', 'update', 'delete'].map((verb) => `datastore.entities.${verb}`),
  'roles/bigquery.jobUser': ['bigquery.jobs.create'],
  'roles/bigquery.dataViewer': ['bigquery.tables.get', 'bigquery.tables.getData'],
  'roles/bigtable.user': ['checkAndMutateRow', 'mutateRows', 'readRows'].map((verb) => `bigtable.tables.${verb}`),
  'roles/pubsub.viewer': ['pubsub.schemas.get'],
  'roles/pubsub.publisher': ['pubsub.topics.publish'],
};

/** By call: the kind of resource that it is made on, and the permissions that it needs there. */
export const CALLS = {
  batchWrite: ['database', 'datastore.entities.create', 'datastore.entities.update'],
  batchGetDocuments: ['database', 'datastore.entities.get'],
  runQuery: ['database', 'datastore.entities.get', 'datastore.entities.list'],
  checkAndMutateRow: ['bigtable', 'bigtable.tables.checkAndMutateRow'],
  mutateRow: ['bigtable', 'bigtable.tables.mutateRows'],
  readRows: ['bigtable', 'bigtable.tables.readRows'],
  getSchema: ['schema', 'pubsub.schemas.get'],
  appendRows: ['table', 'bigquery.tables.updateData'],
  publish: ['topic', 'pubsub.topics.publish'],
  'POST /queries': ['project', 'bigquery.jobs.create'],
  // Whoever made a job may read it and its results.
  'GET /jobs/ID': ['project', 'bigquery.jobs.create'],
  'GET /queries/ID': ['project', 'bigquery.jobs.create'],
};

/** What a query job needs on the tables that its statement names. */
export const STATEMENTS = {
  select: ['table', 'bigquery.tables.getData'],
  dml: ['table', 'bigquery.tables.getData', 'bigquery.tables.updateData'],
};

/** The permissions that `member` lacks to make `call` on the resource `on`. */
export function lacking({ grants, rowsRole }, member, call, on) {
  const [kind, ...needed] = CALLS[call] ?? STATEMENTS[call] ?? ['project', `whatever ${call} needs`];
  const applicable = [
    ...grants.project.filter(({ condition }) => !condition || condition.expression === `resource.name == "${on}"`),
    ...(grants[kind] ?? []).filter((grant) => grant.on === on && !grant.condition),
  ];
  const held = applicable
    .filter((grant) => grant.member === member)
    .flatMap(({ role }) => (role.endsWith(`/roles/${rowsRole.id}`) ? rowsRole.permissions : (ROLES[role] ?? [])));
  return needed
    .filter((permission) => !held.includes(permission))
    .map((permission) => `${member} lacks ${permission} on ${on}`);
}

export const DATABASE = `projects/${PROJECT}/databases/firstseen`;
