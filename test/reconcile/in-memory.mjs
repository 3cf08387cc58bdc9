import { checkComplete } from '../../dist/shared/reconcile/complete.js';
import { checkUnique } from '../../dist/shared/reconcile/unique.js';
import { DAY_MICROS, microsOf } from '../../dist/shared/records/time.js';

/** Runs the production Complete and Unique checks over the simulator's cloud. */
export async function reconcileInMemory({ stream, cloud, claims, call, runtime }, { full = false } = {}) {
  const idsOf = (rows) => rows.map(({ rowId }) => rowId);
  const stores = {
    crowdedRows: (...args) => call(() => cloud.crowdedRows(...args)),
    ledgered: (rows) =>
      call(() => new Set(idsOf(rows).filter((id) => cloud.ledger.some((entry) => entry._row_id === id)))),
    copyToLedger: (rows, reason, at) => call(() => cloud.copyToLedger(idsOf(rows), reason, at)),
    delete: (rows) => call(() => cloud.deleteRows(idsOf(rows))),
    claims,
    receipts: async (after, before, limit) => {
      const ids = [...cloud.receipts.keys()].filter((id) => id > after && id < before);
      return ids
        .sort()
        .slice(0, limit)
        .map((id) => cloud.receipts.get(id));
    },
    absent: (keys, spans) => call(() => keys.filter((key) => cloud.lookUp([key], spans).size === 0)),
  };
  const since = full ? undefined : (microsOf(runtime.nowMs()) / DAY_MICROS) * DAY_MICROS;
  const scope = { since, dryRun: false, runtime };
  return { unique: await checkUnique(stream, stores, scope), complete: await checkComplete(stores, scope) };
}
