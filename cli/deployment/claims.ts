// Where a deployment keeps its claims and receipts.
import { COLLECTIONS, databaseName, TTL_FIELD } from '../../shared/config/names.js';
import {
  BIGTABLE_FAMILY,
  BIGTABLE_MAX_AGE_SECONDS,
  BIGTABLE_TABLE,
  bigtableInstanceName,
  enterpriseDatabaseName,
  type ClaimStoreKind,
} from '../../shared/google/claims/kinds.js';

/**
 * `database` is always made, since it holds the remembered rules. The other two are keyed by their names, and are
 * empty unless the build chose them.
 */
export function storesOf(name: string, claims: ClaimStoreKind) {
  const collections = { expiring: [COLLECTIONS.claims, COLLECTIONS.receipts], ttlField: TTL_FIELD };
  const bigtable = {
    cluster: `${name}-c1`,
    table: BIGTABLE_TABLE,
    family: BIGTABLE_FAMILY,
    maxAgeSeconds: BIGTABLE_MAX_AGE_SECONDS,
    maxNodes: 3,
    cpuTarget: 60,
  };
  return {
    claims,
    database: { id: databaseName(name), ...collections },
    enterpriseDatabases: claims === 'firestore-enterprise' ? { [enterpriseDatabaseName(name)]: collections } : {},
    bigtableInstances: claims === 'bigtable' ? { [bigtableInstanceName(name)]: bigtable } : {},
  };
}

export type Stores = ReturnType<typeof storesOf>;
