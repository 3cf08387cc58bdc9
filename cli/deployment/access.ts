import { pubSubSchemaOf } from '../../shared/config/decoding.js';
import {
  CONTROL_TOTALS_TABLE,
  datasetName,
  deadLetterName,
  ledgerName,
  RECONCILIATIONS_TABLE,
  subscriptionName,
} from '../../shared/config/names.js';
import type { Stream } from '../../shared/config/rules.js';
import type { Stores } from './claims.js';
import { PROJECT } from './placeholders.js';
import { topicPath } from './topics.js';

const ACCOUNTS = {
  dedupe: 'runs the dedupe function',
  reconcile: 'runs the reconcile function',
  push: 'lets Pub/Sub call the dedupe function',
  scheduler: 'lets Cloud Scheduler call the reconcile function',
  build: 'builds the functions',
};

/** `pubsub` is Pub/Sub's own service agent. */
type Member = keyof typeof ACCOUNTS | 'pubsub';

interface Grant {
  member: Member;
  role: string;
  on: string;
  condition?: { title: string; expression: string };
  /** Tells Terraform this grant from another that differs only in its condition. */
  suffix?: string;
}

const grant = (member: Member, role: string, resources: string[]): Grant[] =>
  [...new Set(resources)].map((on) => ({ member, role, on }));

const FUNCTIONS = ['dedupe', 'reconcile'] as const;

/** Roles that Google Cloud grants only on a project, narrowed by a condition where one applies. */
function projectGrants(name: string, stores: Stores): Grant[] {
  const onDatabase = (member: Member, id: string): Grant => ({
    member,
    role: 'roles/datastore.user',
    on: PROJECT,
    condition: { title: `${id}-database`, expression: `resource.name == "projects/${PROJECT}/databases/${id}"` },
  });
  // Cloud Run functions copies the source into buckets of its own, which do not exist before the first deployment.
  const sources = {
    title: `${name}-sources`,
    expression: ['gcf-v2-sources-', 'gcf-v2-uploads-', 'run-sources-']
      .map((prefix) => `resource.name.startsWith("projects/_/buckets/${prefix}")`)
      .join(' || '),
  };
  return [
    ...FUNCTIONS.flatMap((member) => [
      onDatabase(member, stores.database.id),
      ...Object.keys(stores.enterpriseDatabases).map((id) => ({ ...onDatabase(member, id), suffix: id })),
      { member, role: 'roles/bigquery.jobUser', on: PROJECT },
    ]),
    { member: 'build', role: 'roles/logging.logWriter', on: PROJECT },
    { member: 'build', role: 'roles/storage.objectViewer', on: PROJECT, condition: sources },
  ];
}

/** Who may do what. `grants` is keyed by the kind of resource that `on` names. */
export function accessOf(name: string, streams: Stream[], stores: Stores, retired: string[]) {
  // The narrowest predefined role that can append, dataEditor, can also drop the table.
  const rowsRole = {
    id: `${datasetName(name)}_rows`,
    title: `${name}: read and write rows`,
    permissions: ['bigquery.tables.get', 'bigquery.tables.getData', 'bigquery.tables.updateData'],
  };
  const rows = `projects/${PROJECT}/roles/${rowsRole.id}`;
  const names = streams.map((stream) => stream.name);
  const tables = names.flatMap((stream) => [stream, ledgerName(stream)]);
  const deadLetters = names.map((stream) => topicPath(deadLetterName(name, stream)));
  const forwards = streams.flatMap(({ forward }) => (forward === undefined ? [] : [topicPath(forward)]));
  const receiving = names.filter((stream) => !retired.includes(stream));
  const subscriptions = receiving.map((stream) => subscriptionName(name, stream));
  const schemas = streams.flatMap((stream) => pubSubSchemaOf(stream.decoding) ?? []);
  const bigtableInstances = Object.keys(stores.bigtableInstances);
  const accounts = Object.entries(ACCOUNTS).map(
    ([member, purpose]) => [member, { id: `${name}-${member}`, displayName: `${name}: ${purpose}` }] as const,
  );
  return {
    accounts: Object.fromEntries(accounts),
    rowsRole,
    grants: {
      project: projectGrants(name, stores),
      account: grant('pubsub', 'roles/iam.serviceAccountTokenCreator', ['push']),
      repository: grant('build', 'roles/artifactregistry.writer', [name]),
      table: [
        ...grant('dedupe', rows, tables),
        ...grant('reconcile', rows, [...tables, RECONCILIATIONS_TABLE]),
        ...grant('reconcile', 'roles/bigquery.dataViewer', [CONTROL_TOTALS_TABLE]),
      ],
      // Each is on the one table of the instance that it names.
      bigtable: FUNCTIONS.flatMap((member) => grant(member, 'roles/bigtable.user', bigtableInstances)),
      schema: grant('dedupe', 'roles/pubsub.viewer', schemas),
      function: [
        ...grant('push', 'roles/run.invoker', ['dedupe']),
        ...grant('scheduler', 'roles/run.invoker', ['reconcile']),
      ],
      subscription: grant('pubsub', 'roles/pubsub.subscriber', subscriptions),
      topic: [
        ...grant('pubsub', 'roles/pubsub.publisher', deadLetters),
        ...grant('dedupe', 'roles/pubsub.publisher', [...deadLetters, ...forwards]),
      ],
    },
  };
}
