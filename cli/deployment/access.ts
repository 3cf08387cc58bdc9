import {
  CONTROL_TOTALS_TABLE,
  databaseName,
  datasetName,
  deadLetterName,
  ledgerName,
  RECONCILIATIONS_TABLE,
  subscriptionName,
} from '../../shared/config/names.js';
import type { Stream } from '../../shared/config/rules.js';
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
}

const grant = (member: Member, role: string, resources: string[]): Grant[] =>
  [...new Set(resources)].map((on) => ({ member, role, on }));

/** Roles that Google Cloud grants only on a project, narrowed by a condition where one applies. */
function projectGrants(name: string): Grant[] {
  const database = {
    title: `${name}-database`,
    expression: `resource.name == "projects/${PROJECT}/databases/${databaseName(name)}"`,
  };
  // Cloud Run functions copies the source into buckets of its own, which do not exist before the first deployment.
  const sources = {
    title: `${name}-sources`,
    expression: ['gcf-v2-sources-', 'gcf-v2-uploads-', 'run-sources-']
      .map((prefix) => `resource.name.startsWith("projects/_/buckets/${prefix}")`)
      .join(' || '),
  };
  return [
    ...(['dedupe', 'reconcile'] as const).flatMap((member) => [
      { member, role: 'roles/datastore.user', on: PROJECT, condition: database },
      { member, role: 'roles/bigquery.jobUser', on: PROJECT },
    ]),
    { member: 'build', role: 'roles/logging.logWriter', on: PROJECT },
    { member: 'build', role: 'roles/storage.objectViewer', on: PROJECT, condition: sources },
  ];
}

/** Who may do what. `grants` is keyed by the kind of resource that `on` names. */
export function accessOf(name: string, streams: Stream[]) {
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
  const subscriptions = names.map((stream) => subscriptionName(name, stream));
  const accounts = Object.entries(ACCOUNTS).map(
    ([member, purpose]) => [member, { id: `${name}-${member}`, displayName: `${name}: ${purpose}` }] as const,
  );
  return {
    accounts: Object.fromEntries(accounts),
    rowsRole,
    grants: {
      project: projectGrants(name),
      account: grant('pubsub', 'roles/iam.serviceAccountTokenCreator', ['push']),
      repository: grant('build', 'roles/artifactregistry.writer', [name]),
      table: [
        ...grant('dedupe', rows, tables),
        ...grant('reconcile', rows, [...tables, RECONCILIATIONS_TABLE]),
        ...grant('reconcile', 'roles/bigquery.dataViewer', [CONTROL_TOTALS_TABLE]),
      ],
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
