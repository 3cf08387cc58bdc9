// node step.mjs fill|check STATE_DIR KEYS. Prints its result as JSON.
import { parseRules } from '../../../dist/shared/config/parse.js';
import { batchIdFloor, batchStartMs, SHARDS } from '../../../dist/shared/dedupe/batch-id.js';
import { parseSummary } from '../../../dist/shared/dedupe/receipt.js';
import { accessThrough } from '../../../dist/shared/embedded/access.js';
import { EmbeddedBackend } from '../../../dist/shared/embedded/backend.js';
import { operationsOn } from '../../../dist/shared/embedded/operations.js';
import { CompleteCheck } from '../../../dist/shared/reconcile/complete/check.js';
import { LIMITS } from '../../../dist/shared/reconcile/complete/setup.js';
import { SqlCompleteTable } from '../../../dist/shared/reconcile/complete/table-sql.js';
import { Progress } from '../../../dist/shared/reconcile/progress.js';
import { microsOf } from '../../../dist/shared/records/time.js';
import { ledgerSchema, tableSchema } from '../../../dist/shared/tables/schema.js';

const [step, dir, size] = process.argv.slice(2);
const KEYS = Number(size);

// 1,000 events a second: key number `index` arrives `index` milliseconds after the start.
const KEYS_PER_RECEIPT = 25;
const RECEIPTS = Math.ceil(KEYS / KEYS_PER_RECEIPT);
const START_MS = Date.UTC(2026, 0, 15);
const DAY = START_MS / 86_400_000;
const MISSING = Math.floor(KEYS / 2);

/** Spreads keys as a hash would, by arithmetic that is exact in both JavaScript and SQL. */
const SPREAD = 281_474_977;
const hashOf = (index) => (index * SPREAD) % 2 ** 48;
const keyOf = (index) => hashOf(index).toString(16).padStart(12, '0') + index.toString(16).padStart(20, '0');

const [stream] = parseRules({ streams: { e: { key: ['id'] } } }).streams;
const backend = await EmbeddedBackend.create(dir);
const { warehouse, append } = accessThrough(operationsOn(backend));

async function fill() {
  for (const schema of [tableSchema(stream), ledgerSchema(stream)]) await append(schema, []);
  await warehouse.execute({
    sql: `INSERT INTO e (_key, _event_time, _claimed_at)
      SELECT printf('%012x%020x', range * ${SPREAD} % ${2 ** 48}, range), epoch_ms(${START_MS} + range),
        epoch_ms(${START_MS} + range - range % ${KEYS_PER_RECEIPT})
      FROM range(${KEYS}) WHERE range != ${MISSING}`,
  });
  return { missingKey: keyOf(MISSING) };
}

function receiptAt(number) {
  const first = number * KEYS_PER_RECEIPT;
  const count = Math.min(KEYS_PER_RECEIPT, KEYS - first);
  let sum = 0;
  for (let index = first; index < first + count; index++) sum += hashOf(index);
  return {
    batch: `${batchIdFloor(SHARDS[number % SHARDS.length], START_MS + first)}-0`,
    summary: parseSummary(`[[[${DAY},${count},"${sum}"]],[]]`),
    get keys() {
      return Array.from({ length: count }, (_, index) => keyOf(first + index));
    },
  };
}

function receiptsBetween(after, before, limit) {
  const shard = SHARDS.indexOf(after[0]);
  const firstInTime = Math.max(0, Math.floor((batchStartMs(after) - START_MS) / KEYS_PER_RECEIPT));
  const page = [];
  const first = firstInTime - (firstInTime % SHARDS.length) + shard;
  for (let number = first; number < RECEIPTS && page.length < limit; number += SHARDS.length) {
    const receipt = receiptAt(number);
    if (receipt.batch >= before) break;
    if (receipt.batch > after) page.push(receipt);
  }
  return page;
}

async function check() {
  const counts = { receiptsRead: 0, statements: 0, liveMb: 0 };
  let collectingMs = 0;
  const sampleHeap = () => {
    const startMs = performance.now();
    globalThis.gc();
    counts.liveMb = Math.max(counts.liveMb, process.memoryUsage().heapUsed / 1e6);
    collectingMs += performance.now() - startMs;
  };
  let pages = 0;
  const seenSet = {
    claims: { read: async () => new Map(), readReceipts: async () => new Map() },
    async receipts(...range) {
      const page = receiptsBetween(...range);
      counts.receiptsRead += page.length;
      if (++pages % 48 === 0) sampleHeap();
      return page;
    },
  };
  const query = async (statement) => {
    counts.statements++;
    const rows = await warehouse.query(statement);
    sampleHeap();
    return rows;
  };
  const table = new SqlCompleteTable({ ...warehouse, query }, stream);
  const progress = new Progress();
  const runtime = { nowMs: () => START_MS + KEYS + 3_600_000 };
  async function run(since) {
    const scope = { since, dryRun: false, scheduled: true, runtime };
    const setup = { stream, seenSet, table, progress, scope, limits: LIMITS };
    const startMs = performance.now();
    collectingMs = 0;
    const { details } = await new CompleteCheck({ ...setup, receiptsFromMs: START_MS, deadlineMs: Infinity }).run();
    return { details, ms: performance.now() - startMs - collectingMs };
  }

  const regular = { ...(await run(microsOf(START_MS))), ...counts };
  const { details, ms } = await run(undefined);
  const rssMb = process.resourceUsage().maxRSS / 1000;
  return { ...regular, receipts: RECEIPTS, rssMb, full: { ms, missing: details.missing } };
}

console.log(JSON.stringify(await (step === 'fill' ? fill() : check())));
await backend.close();
