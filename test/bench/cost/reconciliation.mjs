// Runs the production reconciliation over a million keys' receipts, notes what it asks for, and scales that to a rate.
import assert from 'node:assert/strict';
import { RECEIPT_SECONDS } from '../../../dist/cli/deployment/limits.js';
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { ledgerName } from '../../../dist/shared/config/names.js';
import { batchIdFloor, SHARDS } from '../../../dist/shared/dedupe/batch-id.js';
import { RECEIPT_GRACE_MS } from '../../../dist/shared/dedupe/timing.js';
import { reconcileHandler } from '../../../dist/shared/reconcile/handler.js';
import { reconcile } from '../../../dist/shared/reconcile/run.js';
import { msOf } from '../../../dist/shared/records/time.js';
import { ledgerSchema, tableSchema } from '../../../dist/shared/tables/schema.js';
import { googleSql } from '../../../dist/shared/tables/sql.js';
import { chanceFrom } from '../../simulation/chance.mjs';
import { START_MS } from './pipeline.mjs';

/** How much history the tables hold, all of which a full run reads. */
const TABLE_DAYS = 30;
export const LEAST_QUERY_BYTES = 10 * 2 ** 20;

/** Assumed: how many receipts Complete reads in a second, and how many keys it looks for. */
const PACE = { receipts: 2500, keys: 100_000 };

const [SAMPLE_KEYS, KEYS_PER_RECEIPT] = [1_000_000, 25];
const dialect = googleSql('example-project.firstseen');

/** BigQuery bills a column's logical size: two bytes and the text for a string, and a fixed size for other types. */
export function bytesPerRow(schema, row, isRead = () => true) {
  const sizeOf = ({ name, type }) => (type === 'string' ? 2 + row[name].length : type === 'numeric' ? 16 : 8);
  const fields = schema.fields.filter(({ name }) => isRead(name) && (row[name] ?? null) !== null);
  return fields.reduce((sum, field) => sum + sizeOf(field), 0);
}

/** What one run asks for, when Cloud Scheduler sends it `body`. */
export async function observeRun(stream, body) {
  const chance = chanceFrom('reconciliation');
  const seen = { statements: [], claimReads: 0, receiptsFromMs: Infinity };
  const query = async ({ sql, parameters = {} }) => {
    const keys = Object.values(parameters).find(({ values }) => values)?.values;
    const position = (key) => Number.parseInt(key.slice(0, 8), 16) / 2 ** 32;
    const since = Object.values(parameters).find(({ type }) => type === 'timestamp')?.value;
    seen.statements.push({
      sql,
      spanMs: since ? START_MS - msOf(since) : TABLE_DAYS * DAY_MS,
      keyShare: keys && position(keys.at(-1)) - position(keys[0]),
    });
    return keys ? [{ _present: keys.length }] : [];
  };
  const served = Object.fromEntries(SHARDS.map((shard) => [shard, 0]));
  const seenSet = {
    async receipts(after, _, limit) {
      const [shard, fromMs] = after.split('-');
      seen.receiptsFromMs = Math.min(seen.receiptsFromMs, Number(fromMs));
      const length = Math.min(limit, SAMPLE_KEYS / KEYS_PER_RECEIPT / SHARDS.length - served[shard]);
      served[shard] += length;
      const keys = () => Array.from({ length: KEYS_PER_RECEIPT }, chance.id);
      return Array.from({ length }, () => ({ batch: batchIdFloor(shard, START_MS), keys: keys() }));
    },
    async claimRange(_, limit) {
      seen.claimReads += limit;
      return Array.from({ length: limit }, () => ({ key: chance.id(), leaseUntilMs: 0, expireAtMs: Infinity }));
    },
  };
  const engine = { warehouse: { dialect, query }, seenSet: () => seenSet, append: async () => undefined };
  const runtime = { nowMs: () => START_MS, randomId: chance.id, log: () => undefined };
  let report;
  const response = { status: () => ({ json: (reply) => (report = reply) }) };
  await reconcileHandler((options) => reconcile(engine, [stream], options, runtime))(
    { method: 'POST', body },
    response,
  );
  assert.equal(report.status, 'passed', JSON.stringify(report));
  const receiptLifeMs = 2 * stream.windowMs + RECEIPT_GRACE_MS;
  return { ...seen, receiptsMs: Math.min(START_MS - seen.receiptsFromMs, receiptLifeMs) };
}

/**
 * One run's work at `rate` events a second. A statement about a list of keys is repeated as often as the keys need,
 * and is taken to read only its range of the clustered table. `share` is the part of the receipts that it has time for.
 */
export function scaleRun(stream, run, rate, { perEvent, samples }) {
  const due = (rate * run.receiptsMs) / 1000;
  const share = Math.min(1, RECEIPT_SECONDS / (due * (perEvent.receipts / PACE.receipts + perEvent.rows / PACE.keys)));
  const vouched = due * share;
  const tables = [
    [stream.name, tableSchema(stream), samples.row, perEvent.rows],
    [ledgerName(stream.name), ledgerSchema(stream), samples.entry, perEvent.entries],
  ];
  const work = { share, reads: run.claimReads + vouched * perEvent.receipts, bytes: 0, largestBytes: 0 };
  for (const { sql, spanMs, keyShare } of run.statements) {
    const scanned = (rate * spanMs) / 1000;
    const isRead = (column) => new RegExp(`\\b${column}\\b`).test(sql);
    const billed = tables
      .filter(([name]) => sql.includes(dialect.table(name)))
      .map(([, schema, row, share]) => scanned * share * bytesPerRow(schema, row, isRead) * (keyShare ?? 1))
      .reduce((sum, bytes) => sum + Math.max(bytes, LEAST_QUERY_BYTES), 0);
    const times = keyShare === undefined ? 1 : (vouched * perEvent.rows) / SAMPLE_KEYS;
    work.bytes += times * Math.max(billed, LEAST_QUERY_BYTES);
    work.largestBytes = Math.max(work.largestBytes, billed);
  }
  return work;
}
