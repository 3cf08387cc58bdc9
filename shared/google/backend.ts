import { deadLetterName, type Deployment } from '../config/names.js';
import type { Stream } from '../config/rules.js';
import type { Backend, BatchLimits, Table } from '../dedupe/stores.js';
import { lookUp } from '../tables/lookup.js';
import { ledgerSchema, tableSchema } from '../tables/schema.js';
import { BigQueryAppender } from './bigquery/appender.js';
import { FirestoreClaims } from './firestore/claims.js';
import { Clients } from './clients.js';
import { Firestore } from './firestore/firestore.js';
import { outOfPartitionBounds } from './bigquery/partitions.js';
import { firestoreRules } from './firestore/rules-store.js';
import { pubSubTopic } from './pubsub/topic.js';
import { BigQueryWarehouse } from './bigquery/warehouse.js';

/** A full batch is one BatchWrite and, as a rule, one append. */
const BATCH_LIMITS: BatchLimits = { lingerMs: 5, maxItems: 500, maxBytes: 4_000_000, maxRunning: 8 };

/** Connects to nothing until it is used. Closing it closes `clients`. */
export function googleBackend(deployment: Deployment, clients = new Clients(deployment)): Backend {
  const firestore = new Firestore(clients);
  return {
    rules: firestoreRules(firestore),
    batchLimits: BATCH_LIMITS,
    async open(stream) {
      // Loading a client takes long enough to use up a short lease, so it is done before the first claim.
      await Promise.all([clients.bigQueryWrite(stream.name), ...(stream.forward ? [clients.publisher()] : [])]);
      return {
        claims: new FirestoreClaims(firestore, stream.name),
        table: bigQueryTable(clients, stream),
        ledger: new BigQueryAppender(clients, ledgerSchema(stream)),
        deadLetters: pubSubTopic(clients, deadLetterName(deployment.name, stream.name)),
        forward: stream.forward === undefined ? undefined : pubSubTopic(clients, stream.forward),
      };
    },
    close: () => Promise.resolve(clients.close()),
  };
}

function bigQueryTable(clients: Clients, stream: Stream): Table {
  const [appender, warehouse] = [new BigQueryAppender(clients, tableSchema(stream)), new BigQueryWarehouse(clients)];
  return {
    append: (rows, timeoutMs) => appender.append(rows, timeoutMs),
    lookUp: (keys, spans) => lookUp(warehouse, stream, keys, spans),
    refuses: outOfPartitionBounds,
  };
}
