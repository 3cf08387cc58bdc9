// Create-then-insert with firstseen's own batching: one BatchWrite and one append for all the messages in a batch. It
// shows what batching alone gains, and so what firstseen's receipts and ledger cost.
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { Batcher } from '../../../dist/shared/dedupe/batcher.js';
import { realRuntime } from '../../../dist/shared/dedupe/runtime.js';
import { BATCH_LIMITS } from '../../../dist/shared/google/backend.js';
import { ABSENT, Firestore } from '../../../dist/shared/google/firestore/firestore.js';

const idOf = ({ payment }) => payment.transaction_id;

export default function batchedCreateThenInsert({ insert, documents, clients }) {
  const firestore = new Firestore(clients);

  /** Returns the events whose keys were new. */
  async function create(events) {
    const expireAt = { timestampValue: { seconds: Math.floor((Date.now() + DAY_MS) / 1000), nanos: 0 } };
    const pathOf = (event) => `${firestore.root}/seen/${encodeURIComponent(idOf(event))}`;
    const writes = events.map((event) => ({ path: pathOf(event), fields: { expireAt }, expects: ABSENT }));
    const results = await firestore.write(writes);
    const failure = results.find((result) => result.lost === false);
    if (failure) throw new Error(failure.status.message);
    return events.filter((_, index) => 'version' in results[index]);
  }

  async function store(events) {
    // A BatchWrite may name each document only once.
    const created = await create([...new Map(events.map((event) => [idOf(event), event])).values()]);
    try {
      if (created.length > 0) await insert(...created);
    } catch (error) {
      // So that the redeliveries are not taken for copies.
      await Promise.all(created.map((event) => documents.delete(idOf(event))));
      throw error;
    }
  }

  const batcher = new Batcher(realRuntime, BATCH_LIMITS, async (waiting) => {
    try {
      await store(waiting.map(({ event }) => event));
      for (const { resolve } of waiting) resolve();
    } catch (error) {
      for (const { reject } of waiting) reject(error);
    }
  });
  return (event) => new Promise((resolve, reject) => batcher.add({ event, resolve, reject }, event.payload.length));
}
