import { Outage } from '../errors.js';
import type { Engine } from '../reconcile/engine.js';
import { BigQueryAppender } from './bigquery/appender.js';
import { BigQueryWarehouse } from './bigquery/warehouse.js';
import { CloudSeenSet } from './claims/seen-set.js';
import type { Clients } from './clients.js';
import { Firestore } from './firestore/firestore.js';
import { sharedText } from './firestore/texts.js';

export const STATEMENT_TIMEOUT_MS = 10 * 60_000;
const CALL_TIMEOUT_MS = 60_000;

const GIB = 2 ** 30;
const TIB = 2 ** 40;

/** For each statement. Nobody is there to raise a scheduled run's cap, so it has room for 10,000 events a second. */
export function defaultMaxBytesBilled(full = false, scheduled = false): number {
  if (scheduled) return full ? 16 * TIB : TIB;
  return full ? TIB : 100 * GIB;
}

export function googleEngine(clients: Clients, maxBytesBilled: number): Engine {
  const firestore = new Firestore(clients, CALL_TIMEOUT_MS);
  return {
    warehouse: new BigQueryWarehouse(clients, { timeoutMs: STATEMENT_TIMEOUT_MS, maxBytesBilled }),
    seenSet: ({ name }) => new CloudSeenSet(clients, name, CALL_TIMEOUT_MS),
    // Beside the remembered rules, whichever store holds the claims.
    progress: ({ name }) =>
      sharedText(firestore, `${firestore.streamPath(name)}/progress/complete`, 'progress', `the progress of ${name}`),
    async append(schema, rows) {
      const [refused] = await new BigQueryAppender(clients, schema).append(rows, CALL_TIMEOUT_MS);
      if (refused) throw new Outage(`${schema.name} refused a row: ${refused.cause}`);
    },
  };
}
