import type { Deployment } from '../shared/config/names.js';
import type { Stream } from '../shared/config/rules.js';
import { rememberedStreams } from '../shared/dedupe/remembered-rules.js';
import { realRuntime } from '../shared/dedupe/runtime.js';
import { Clients } from '../shared/google/clients.js';
import { Firestore } from '../shared/google/firestore/firestore.js';
import { defaultMaxBytesBilled, googleEngine } from '../shared/google/reconcile-engine.js';
import { firestoreRules } from '../shared/google/firestore/rules-store.js';
import { reconcileHandler } from '../shared/reconcile/handler.js';
import { reconcile } from '../shared/reconcile/run.js';

export function reconcileFunction(deployment: Deployment, streams: Stream[]) {
  return reconcileHandler(async (options) => {
    const clients = new Clients(deployment);
    try {
      const remembered = await rememberedStreams(firestoreRules(new Firestore(clients)));
      // The rows were ranked by the remembered rules, and the guard may have refused the file's. A stream that has
      // had no traffic has none. The tables' columns and expiry follow the file as soon as it is deployed.
      const checked = streams.map((stream) => ({
        ...(remembered.find(({ name }) => name === stream.name) ?? stream),
        columns: stream.columns,
        totals: stream.totals,
        thresholds: stream.thresholds,
        retention: stream.retention,
      }));
      const maxBytesBilled = options.maxBytesBilled ?? defaultMaxBytesBilled(options.full, options.scheduled);
      const engine = googleEngine(clients, maxBytesBilled);
      return await reconcile(engine, checked, options, realRuntime);
    } finally {
      clients.close();
    }
  });
}
