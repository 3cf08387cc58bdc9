import { DEFAULT_LEASE_MS } from '../../../dist/shared/dedupe/timing.js';
import { microsOf } from '../../../dist/shared/records/time.js';

const PEERS = ['create-then-insert', 'powertools'];
export const CONTENDERS = ['firstseen', ...PEERS];

/**
 * A peer, in the shape of a `Pipeline`, for messages of one payment each. `append(rows)` stores its rows, and `counts`
 * gathers its Firestore operations.
 */
export async function openPeer(name, { deployment, append, counts, leaseMs = DEFAULT_LEASE_MS }) {
  const [{ Documents }, { default: guard }] = await Promise.all([import('./documents.mjs'), import(`./${name}.mjs`)]);
  const insert = async ({ payment: { transaction_id, amount, currency, event_time }, payload }) => {
    const time = microsOf(Date.parse(event_time));
    const row = { transaction_id, amount, currency, event_time: time, _event_time: time, _payload: payload };
    const [refusal] = await append([row]);
    if (refusal) throw new Error(refusal.cause);
  };
  const insertOnce = guard(insert, new Documents(deployment, counts), leaseMs);
  return {
    async accept({ data }) {
      const payload = data.toString();
      await insertOnce({ payment: JSON.parse(payload), payload });
    },
  };
}
