// A deployment as reconciliation sees it: the real statements on DuckDB, with claims, receipts and progress in memory.
import { hash } from 'node:crypto';
import { newBatchId } from '../../shared/dedupe/batch-id.js';
import { newReceipt } from '../../shared/dedupe/receipt.js';
import { controlTotalsSchema } from '../../shared/reconcile/tables.js';
import { microsOf } from '../../shared/records/time.js';
import { tableSchema } from '../../shared/tables/schema.js';
import { checkOf, stateWith } from './state.js';
import { receiptRange, sharedText } from './stores.mjs';

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export const keyOf = (id) => hash('md5', String(id));

function memorySeenSet(seen) {
  const claims = new Map();
  const receipts = new Map();
  const read = async (keys) => new Map(keys.filter((key) => claims.has(key)).map((key) => [key, claims.get(key)]));
  let versions = 0;
  const put = (key, claim) => claims.set(key, { ...claim, version: String(++versions) });
  const seenSet = {
    claims: {
      read,
      async readReceipts(ids) {
        return new Map(ids.filter((id) => receipts.has(id)).map((id) => [id, new Set(receipts.get(id).keys)]));
      },
      async write(writes) {
        for (const { key, claim, replaces } of writes) if (claims.get(key)?.version === replaces) put(key, claim);
        return read(writes.map(({ key }) => key));
      },
    },
    async receipts(...range) {
      const page = receiptRange(receipts, ...range);
      seen.receipts.push(...page.map(({ batch }) => batch));
      return page;
    },
    async claimRange(fromKey, limit) {
      const keys = [...claims.keys()].filter((key) => key >= fromKey).sort();
      return keys.slice(0, limit).map((key) => ({ ...claims.get(key), key }));
    },
  };
  return { seenSet, claims, receipts, put };
}

/** Its one stream is `e`. `seen` has the receipts that the last run read, and its statements. */
export async function standIn(options = {}) {
  const state = await stateWith({ e: { key: ['id'], time: 'at', ...options } });
  const { stream, runtime } = state;
  await state.engine.append(controlTotalsSchema([stream]), []);
  const seen = { receipts: [], statements: [] };
  const { seenSet, claims, receipts, put } = memorySeenSet(seen);
  const progress = sharedText();
  const noting = (method) => (statement) => {
    seen.statements.push(statement);
    return state.engine.warehouse[method](statement);
  };
  const engine = {
    warehouse: { ...state.engine.warehouse, query: noting('query'), execute: noting('execute') },
    append: async () => undefined,
    seenSet: () => seenSet,
    progress: () => progress,
  };

  /** One batch. `receipt` is 'none' for one that died after its append, and 'released' for one with no summary. */
  async function batch(ids, { ageMs = 0, receipt = 'summary', rank, isStored = true } = {}) {
    const startMs = runtime.nowMs();
    const id = newBatchId(runtime, startMs);
    const eventTime = microsOf(startMs - ageMs);
    const appended = [...ids].map((each) => ({ key: keyOf(each), eventTime }));
    const rows = appended.map(({ key }) => ({
      _key: key,
      _event_time: eventTime,
      _delivery: `${id}/${key}`,
      _fingerprint: rank ?? 'same',
      _rank: rank,
      _claimed_at: microsOf(startMs),
      _row_id: runtime.randomId(),
    }));
    if (isStored) await state.engine.append(tableSchema(stream), rows);
    for (const { key } of appended)
      put(key, { batch: id, eventTime, delivery: id, leaseUntilMs: 1, expireAtMs: Infinity });
    const written = newReceipt(id, { appended, found: [], carried: [] }, Infinity);
    if (receipt !== 'none') receipts.set(id, receipt === 'released' ? { batch: id, keys: written.keys } : written);
    return id;
  }

  async function run(runOptions = {}, over = {}) {
    seen.receipts = [];
    seen.statements = [];
    const report = await state.run(runOptions, { ...engine, ...over });
    return { ...Object.fromEntries(report.streams[0].checks.map((check) => [check.check, check])), report };
  }

  return {
    state,
    engine,
    seenSet,
    claims,
    receipts,
    progress,
    seen,
    batch,
    run,
    wait: state.wait,
    lose: (...ids) => state.rows(`DELETE FROM e WHERE _key IN (${ids.map((id) => `'${keyOf(id)}'`)})`),
    /** Complete's result in a scheduled run, an hour on. */
    async hourly(runOptions = {}) {
      state.wait(HOUR);
      return checkOf((await run({ scheduled: true, ...runOptions })).report, 'complete');
    },
    /** Whether the last run looked for any key by name. */
    namedKeys: () =>
      seen.statements.some(({ parameters = {} }) => Object.values(parameters).some(({ values }) => values)),
  };
}
