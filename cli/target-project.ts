// A deployment's services, for commands. It is loaded on demand, since it loads gRPC.
import { topicName, type Deployment } from '../shared/config/names.js';
import { rememberedStreams } from '../shared/dedupe/remembered-rules.js';
import { realRuntime } from '../shared/dedupe/runtime.js';
import { googleBackend } from '../shared/google/backend.js';
import { outOfPartitionBounds } from '../shared/google/bigquery/partitions.js';
import { bigQueryColumns, bigQueryStaging } from '../shared/google/bigquery/staging.js';
import { BigQueryWarehouse } from '../shared/google/bigquery/warehouse.js';
import { CloudSeenSet } from '../shared/google/claims/seen-set.js';
import { Clients } from '../shared/google/clients.js';
import { pubSubDeadLetters } from '../shared/google/pubsub/dead-letters.js';
import { pubSubTopic } from '../shared/google/pubsub/topic.js';
import { defaultMaxBytesBilled, googleEngine } from '../shared/google/reconcile-engine.js';
import type { Project } from './target.js';

/** A laptop's link may be slow. */
const CALL_TIMEOUT_MS = 120_000;

/** One statement may settle a whole backfill. */
const STATEMENT_TIMEOUT_MS = 60 * 60_000;

export function projectServices(deployment: Deployment, cap: number | undefined, full: boolean): Project {
  const clients = new Clients(deployment);
  const backend = googleBackend(deployment, clients);
  const maxBytesBilled = cap ?? defaultMaxBytesBilled(full);
  const warehouse = new BigQueryWarehouse(clients, { timeoutMs: STATEMENT_TIMEOUT_MS, maxBytesBilled });
  return {
    ...googleEngine(clients, maxBytesBilled),
    warehouse,
    rules: backend.rules,
    schemas: backend.schemas,
    refuses: outOfPartitionBounds,
    hasOnlyPubSubEmulated: clients.isEmulated('pubSub') && !clients.isEmulated('firestore'),
    streams: () => rememberedStreams(backend.rules),
    columnsOf: (table) => bigQueryColumns(clients, table),
    topic: (stream) => pubSubTopic(clients, topicName(deployment.name, stream), CALL_TIMEOUT_MS),
    deadLetters: (stream) => pubSubDeadLetters(clients, stream.name),
    bulk: ({ name, forward }) => ({
      warehouse,
      staging: bigQueryStaging(clients),
      claims: new CloudSeenSet(clients, name, CALL_TIMEOUT_MS).claims,
      forward: forward === undefined ? undefined : pubSubTopic(clients, forward, CALL_TIMEOUT_MS),
      runtime: realRuntime,
    }),
    close: () => backend.close(),
  };
}
