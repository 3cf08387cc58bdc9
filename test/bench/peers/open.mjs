import { DEFAULT_LEASE_MS } from '../../../dist/shared/dedupe/timing.js';
import { microsOf } from '../../../dist/shared/records/time.js';

/** firstseen's entries, each with its claim store. */
export const CLAIM_STORES = { firstseen: 'firestore', 'firstseen-bigtable': 'bigtable' };

/** Loaded only when needed, since Powertools may not be installed. */
const PEERS = {
  'create-then-insert': () => import('./create-then-insert.mjs'),
  'batched-create-then-insert': () => import('./batched-create-then-insert.mjs'),
  powertools: () => import('./powertools.mjs'),
};

export const CONTENDERS = [...Object.keys(CLAIM_STORES), ...Object.keys(PEERS)];

function rowOf({ payment: { transaction_id, amount, currency, event_time }, payload }) {
  const time = microsOf(Date.parse(event_time));
  return { transaction_id, amount, currency, event_time: time, _event_time: time, _payload: payload };
}

/**
 * A peer, in the shape of a `Pipeline`, for messages of one payment each. `append(rows)` stores its rows, and `counts`
 * gathers the operations that it makes through Google's Firestore client.
 */
export async function openPeer(name, { clients, append, counts, leaseMs = DEFAULT_LEASE_MS }) {
  const { Documents } = await import('./documents.mjs');
  const { default: guard } = await PEERS[name]();
  const insert = async (...events) => {
    const [refusal] = await append(events.map(rowOf));
    if (refusal) throw new Error(refusal.cause);
  };
  const insertOnce = guard({ insert, documents: new Documents(clients.deployment, counts), clients, leaseMs });
  return {
    async accept({ data }) {
      const payload = data.toString();
      await insertOnce({ payment: JSON.parse(payload), payload });
    },
  };
}
