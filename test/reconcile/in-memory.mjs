// The production Complete and Unique checks over the simulator's cloud. Each method stands for one SQL statement, and
// is one atomic step, before or after which the simulator may kill the run.
import { dayNumberOf, keyHash } from '../../dist/shared/dedupe/receipt.js';
import { LIMITS } from '../../dist/shared/reconcile/complete/setup.js';
import { Progress, slotOf } from '../../dist/shared/reconcile/progress.js';
import { checkTable } from '../../dist/shared/reconcile/table-checks.js';
import { DAY_MICROS, microsOf, msOf } from '../../dist/shared/records/time.js';
import { reasonFor } from '../../dist/shared/records/winner.js';
import { receiptRange, sharedText } from './stores.mjs';

const isIn = (spans, row) => !spans || spans.some(({ from, to }) => row._event_time >= from && row._event_time < to);
const dayOf = (row) => dayNumberOf(row._event_time);
const slotOfRow = (row) => slotOf(msOf(row._claimed_at));

function groupsOf(items, idOf) {
  const groups = new Map();
  for (const item of items) groups.set(idOf(item), [...(groups.get(idOf(item)) ?? []), item]);
  return [...groups.values()];
}

function digestOf(rows) {
  return { day: dayOf(rows[0]), count: rows.length, sum: rows.reduce((sum, row) => sum + keyHash(row._key), 0n) };
}

export function completeTable(cloud) {
  return {
    slices(spans, apartFrom, until) {
      const rows = cloud.rows.filter((row) => isIn(spans, row) && slotOfRow(row) < until);
      const isApart = (row) => slotOfRow(row) >= (apartFrom.get(dayOf(row)) ?? until);
      return groupsOf(rows, (row) => `${dayOf(row)} ${isApart(row) && slotOfRow(row)}`).map((group) => {
        const slots = group.map(slotOfRow);
        return { ...digestOf(group), slots: { from: Math.min(...slots), until: Math.max(...slots) + 1 } };
      });
    },
    batches(spans, claimed) {
      const isClaimed = (row) => claimed.some(({ from, until }) => slotOfRow(row) >= from && slotOfRow(row) < until);
      const rows = cloud.rows.filter((row) => isIn(spans, row) && isClaimed(row));
      const groups = groupsOf(rows, (row) => `${dayOf(row)} ${row._claimed_at}`);
      return groups.map((group) => ({ ...digestOf(group), claimedAtMs: msOf(group[0]._claimed_at) }));
    },
    moved(sinceMs) {
      const entries = cloud.ledger.filter((entry) => entry._row_id && msOf(entry._dropped_at) >= sinceMs);
      return groupsOf(entries, (entry) => entry._row_id).map((copies) => ({
        ...digestOf(copies.slice(0, 1)),
        movedAtMs: Math.max(...copies.map((entry) => msOf(entry._dropped_at))),
      }));
    },
    absent: (keys, spans) => keys.filter((key) => !cloud.rowsOf(key).some((row) => isIn(spans, row))),
  };
}

function rowStore(cloud, stream) {
  const losers = ({ spans, claimedBefore }) =>
    [...new Set(cloud.rows.map((row) => row._key))].sort().flatMap((key) => {
      const rows = cloud.rowsOf(key).filter((row) => isIn(spans, row));
      const ranked = rows.slice(1).map((row, before) => ({
        row,
        reason: reasonFor(stream, { fingerprint: row._fingerprint }, { fingerprint: rows[0]._fingerprint }),
        isExtra: stream.keep === 'first' || row._rank === rows[before]._rank,
      }));
      return ranked.filter(({ row }) => claimedBefore === undefined || row._claimed_at < claimedBefore);
    });
  const isCopied = (row, since) =>
    cloud.ledger.some((entry) => entry._row_id === row._row_id && entry._dropped_at >= since);
  return {
    countLosers: (selection) =>
      groupsOf(losers(selection), ({ row }) => dayOf(row)).map((group) => {
        const extra = group.filter(({ isExtra }) => isExtra).length;
        return { day: dayOf(group[0].row), superseded: group.length - extra, extra, stuck: 0 };
      }),
    keysWithExtraRows: (selection) => losers(selection).flatMap(({ row, isExtra }) => (isExtra ? row._key : [])),
    copyLosers(selection, days, copiedSince, now) {
      for (const { row, reason } of losers(selection)) {
        if (isIn(days, row) && !isCopied(row, copiedSince)) cloud.copyToLedger([row._row_id], reason, now);
      }
    },
    deleteCopied(days, copiedSince) {
      const rows = cloud.rows.filter((row) => isIn(days, row) && isCopied(row, copiedSince));
      cloud.deleteRows(rows.map((row) => row._row_id));
      return rows.length;
    },
  };
}

/** By cloud, so that it outlives the instance that ran the checks. */
const progressStores = new WeakMap();

/** Rejects if a call does, as the simulator expects of any work. */
export async function reconcileInMemory({ stream, cloud, claims, call, runtime }, options = {}) {
  const { full = false } = options;
  // The simulator ends with a full run, which must leave no row for a later one.
  const scheduled = options.scheduled === true && !full;
  const failures = [];
  const failing = (error) => {
    failures.push(error);
    throw error;
  };
  const wrap = (store, step) =>
    Object.fromEntries(
      Object.keys(store).map((name) => [name, (...args) => step(() => store[name](...args)).catch(failing)]),
    );

  if (!progressStores.has(cloud)) progressStores.set(cloud, sharedText());
  const since = full ? undefined : (microsOf(runtime.nowMs()) / DAY_MICROS) * DAY_MICROS;
  const scope = { since, dryRun: false, scheduled, runtime };
  const claimRange = (fromKey, limit) =>
    [...cloud.claims.keys()]
      .filter((key) => key >= fromKey)
      .sort()
      .slice(0, limit)
      .map((key) => ({ key }));
  const setup = {
    stream,
    seenSet: {
      claims: wrap(claims, async (effect) => effect()),
      receipts: async (...range) => receiptRange(cloud.receipts, ...range),
      ...wrap({ claimRange }, call),
    },
    table: wrap(completeTable(cloud), call),
    progress: await Progress.load(wrap(progressStores.get(cloud), call), scope),
    scope,
    receiptsFromMs: full ? 0 : msOf(since),
    deadlineMs: Infinity,
    limits: { ...LIMITS, receiptsPerPage: 3, slicesPerRound: 4, smallDayRows: 2, smallTableRows: full ? Infinity : 5 },
  };
  const results = await checkTable(setup, wrap(rowStore(cloud, stream), call));
  if (failures.length > 0) throw failures[0];
  // A Unique that was put off has no details.
  return { ...results, unique: { details: { extra: 0 }, ...results.unique } };
}
