import { deadLetterName, type Deployment } from '../config/names.js';
import type { Backend, BatchLimits } from '../dedupe/stores.js';
import { ledgerSchema } from '../tables/schema.js';
import { BigQueryAppender } from './bigquery/appender.js';
import { bigQueryTable, billedLookups } from './bigquery/table.js';
import { ChosenStore } from './claims/choice.js';
import { CLAIMS_VARIABLE, DEFAULT_CLAIM_STORE, parseClaimStoreKind } from './claims/kinds.js';
import { StoredClaims } from './claims/stored-claims.js';
import { Clients } from './clients.js';
import { Firestore } from './firestore/firestore.js';
import { firestoreRules } from './firestore/rules-store.js';
import { streamSetting } from './firestore/texts.js';
import { pubSubSchemas } from './pubsub/schemas.js';
import { pubSubTopic } from './pubsub/topic.js';

/**
 * A full batch is one BatchWrite and, as a rule, one append. Each batch also costs a receipt, which is written, read by
 * reconciliation and deleted, so under load it lingers until it holds some tens of events.
 */
export const BATCH_LIMITS: BatchLimits = {
  lingerMs: 60,
  enoughItems: 64,
  maxItems: 500,
  maxBytes: 4_000_000,
  maxRunning: 8,
};

/**
 * Connects to nothing until it is used. Closing it closes `clients`. Opening a stream puts this process's claim store
 * on record, so only the dedupe function opens one: commands use `CloudSeenSet`.
 */
export function googleBackend(deployment: Deployment, clients = new Clients(deployment)): Backend {
  const firestore = new Firestore(clients);
  const claimStore = parseClaimStoreKind(clients.env[CLAIMS_VARIABLE] || DEFAULT_CLAIM_STORE);
  return {
    rules: firestoreRules(firestore),
    schemas: pubSubSchemas(clients),
    batchLimits: BATCH_LIMITS,
    async open(stream) {
      // Loading a client takes long enough to use up a short lease, so it is done before the first claim.
      const [chosen] = await Promise.all([
        ChosenStore.open(clients, claimStore, stream.name),
        clients.bigQueryWrite(stream.name),
        stream.forward === undefined ? undefined : clients.publisher(),
      ]);
      return {
        claims: new StoredClaims(chosen),
        table: bigQueryTable(clients, stream),
        billedLookups: billedLookups(clients, stream, streamSetting(firestore, stream.name, 'lookup-spending')),
        ledger: new BigQueryAppender(clients, ledgerSchema(stream)),
        deadLetters: pubSubTopic(clients, deadLetterName(deployment.name, stream.name)),
        forward: stream.forward === undefined ? undefined : pubSubTopic(clients, stream.forward),
      };
    },
    close: () => Promise.resolve(clients.close()),
  };
}
