// Complete by itself, with any limits and deadline, over the simulator's table. No SQL runs.
import { hash } from 'node:crypto';
import { parseStream } from '../../shared/config/parse.js';
import { newBatchId } from '../../shared/dedupe/batch-id.js';
import { newReceipt } from '../../shared/dedupe/receipt.js';
import { CompleteCheck } from '../../shared/reconcile/complete/check.js';
import { LIMITS } from '../../shared/reconcile/complete/setup.js';
import { Progress } from '../../shared/reconcile/progress.js';
import { microsOf } from '../../shared/records/time.js';
import { chanceFrom } from '../simulation/chance.mjs';
import { Cloud } from '../simulation/cloud.mjs';
import { completeTable } from './in-memory.mjs';
import { receiptRange, sharedText } from './stores.mjs';

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const keyOf = (id) => hash('md5', id);

/** Starts at 2026-03-10T06:00Z. Each letter is a key. */
export function completeInMemory(options = {}) {
  const stream = parseStream('e', { key: ['id'], time: 'at', ...options });
  const cloud = new Cloud(stream);
  const store = sharedText();
  const idsByKey = new Map();
  let nowMs = Date.parse('2026-03-10T06:00:00Z');
  const runtime = { nowMs: () => nowMs, randomId: chanceFrom(1).id };
  const claims = {
    read: async (keys) => cloud.readClaims(keys),
    readReceipts: async (batches) => cloud.readReceipts(batches),
    async write(writes) {
      for (const write of writes) cloud.writeClaim(write);
      return cloud.readClaims(writes.map(({ key }) => key));
    },
  };
  const claimRange = async (fromKey) => {
    const keys = [...cloud.claims.keys()].filter((key) => key >= fromKey).sort();
    return keys.slice(0, 1).map((key) => ({ key }));
  };
  const rowsOf = (ids) => cloud.rows.filter((row) => ids.includes(idsByKey.get(row._key)));

  /** `receipt` says how it vouches: for rows `appended` or `found`, as the `released` format does, or `none`. */
  function batch(ids, { ageMs = 0, receipt = 'appended', thenMs = 10 * MINUTE } = {}) {
    const id = newBatchId(runtime);
    const eventTime = microsOf(nowMs - ageMs);
    const rows = [...ids].map((each) => ({ key: keyOf(each), eventTime }));
    for (const each of ids) idsByKey.set(keyOf(each), each);
    for (const { key } of rows) {
      cloud.rows.push({ _key: key, _event_time: eventTime, _claimed_at: microsOf(nowMs), _row_id: runtime.randomId() });
      cloud.claims.set(key, { batch: id, eventTime, delivery: id, version: id });
    }
    const written = newReceipt(id, { appended: [], found: [], carried: [], [receipt]: rows }, Infinity);
    if (receipt === 'released') cloud.receipts.set(id, { batch: id, keys: rows.map(({ key }) => key) });
    else if (receipt !== 'none') cloud.receipts.set(id, written);
    nowMs += thenMs;
  }

  /**
   * A full run, unless it is given a lookback. `slowAt` names the table's statement, or the read of receipts, after
   * which time is up. The result has the letters of the missing keys, and the calls that the run made.
   */
  async function run({ lookbackMs = undefined, scheduled = false, limits = {}, slowAt = undefined } = {}) {
    const calls = [];
    const deadlineMs = nowMs + MINUTE;
    const noting =
      (name, method) =>
      async (...args) => {
        calls.push(name);
        if (name === slowAt) nowMs = deadlineMs;
        return method(...args);
      };
    const statements = Object.entries(completeTable(cloud)).map(([name, method]) => [name, noting(name, method)]);
    const receipts = noting('receipts', (...range) => receiptRange(cloud.receipts, ...range));
    const since = lookbackMs === undefined ? undefined : microsOf(nowMs - lookbackMs);
    const scope = { since, dryRun: false, scheduled, runtime };
    const progress = await Progress.load({ ...store, write: noting('save', store.write) }, scope);
    const { status, summary, details } = await new CompleteCheck({
      stream,
      seenSet: { claims, receipts, claimRange },
      table: Object.fromEntries(statements),
      progress,
      scope,
      receiptsFromMs: nowMs - (lookbackMs ?? 30 * DAY),
      deadlineMs,
      limits: { ...LIMITS, ...limits },
    }).run();
    const lost = details.keys.map(({ key }) => idsByKey.get(key)).sort();
    const count = (name) => calls.filter((call) => call === name).length;
    return { status, summary, ...details, lost: lost.join(''), progress, count };
  }

  return {
    cloud,
    batch,
    run,
    rowsOf,
    wait: (ms) => (nowMs += ms),
    lose: (ids) => cloud.deleteRows(rowsOf(ids).map((row) => row._row_id)),
    /** Copies a row to the ledger and deletes it, as Unique does. */
    move(row) {
      cloud.copyToLedger([row._row_id], 'superseded', microsOf(nowMs));
      cloud.deleteRows([row._row_id]);
    },
  };
}
