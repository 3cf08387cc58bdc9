import { Outage } from '../errors.js';
import type { Engine } from '../reconcile/run.js';
import { BigQueryAppender } from './bigquery/appender.js';
import type { Clients } from './clients.js';
import { Firestore } from './firestore/firestore.js';
import { firestoreSeenSet } from './firestore/seen-set.js';
import { BigQueryWarehouse } from './bigquery/warehouse.js';

const STATEMENT_TIMEOUT_MS = 10 * 60_000;
const CALL_TIMEOUT_MS = 60_000;

/** For each statement: 100 GiB within a lookback, and 1 TiB over all partitions. */
export const defaultMaxBytesBilled = (full = false): number => (full ? 2 ** 40 : 100 * 2 ** 30);

export function googleEngine(clients: Clients, maxBytesBilled: number): Engine {
  const firestore = new Firestore(clients, CALL_TIMEOUT_MS);
  return {
    warehouse: new BigQueryWarehouse(clients, { timeoutMs: STATEMENT_TIMEOUT_MS, maxBytesBilled }),
    seenSet: (stream) => firestoreSeenSet(firestore, stream.name),
    async append(schema, rows) {
      const [refused] = await new BigQueryAppender(clients, schema).append(rows, CALL_TIMEOUT_MS);
      if (refused) throw new Outage(`${schema.name} refused a row: ${refused.cause}`);
    },
  };
}
