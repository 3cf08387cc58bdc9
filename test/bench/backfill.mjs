// The memory, time and modelled cost of a backfill: node test/bench/backfill.mjs [RECORDS]. It reads, keys, spills and
// uploads as the command does, to a loopback server that counts the lines. No statement runs, so BigQuery's own time
// is not in it. The spill file takes about 700 bytes a record in TMPDIR.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { open } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withRoutedFiles } from '../../dist/cli/backfill/backfill.js';
import { likelyCost } from '../../dist/cli/backfill/cost.js';
import { parseStream } from '../../dist/shared/config/parse.js';
import { realRuntime } from '../../dist/shared/dedupe/runtime.js';
import { bigQueryStaging } from '../../dist/shared/google/bigquery/staging.js';
import { Clients } from '../../dist/shared/google/clients.js';
import { deliver } from '../../dist/shared/operations/bulk/deliver.js';
import { googleSql } from '../../dist/shared/tables/sql.js';
import { formatCount } from '../../dist/shared/text.js';
import { inScratch, target } from './local/support.mjs';

const stream = parseStream('payments', {
  key: ['transaction_id'],
  time: 'event_time',
  columns: { transaction_id: 'string', amount: 'numeric', currency: 'string', event_time: 'timestamp' },
});

const DAY_MS = 86_400_000;

/** Spread over a year that ended a month ago. Every fifth record is a copy. */
async function writePayments(path, count) {
  const file = await open(path, 'w');
  const startMs = Date.now() - 395 * DAY_MS;
  const payment = (number) => ({
    transaction_id: `txn_${String(number).padStart(12, '0')}`,
    amount: `${number % 1000}.${number % 97}`,
    currency: 'EUR',
    customer: `customer_${number % 100_000}`,
    event_time: new Date(startMs + (number / count) * 365 * DAY_MS),
  });
  for (let first = 0; first < count; first += 10_000) {
    const numbers = Array.from({ length: Math.min(10_000, count - first) }, (_, index) => first + index);
    await file.write(numbers.map((n) => `${JSON.stringify(payment(n % 5 === 4 ? n - 1 : n))}\n`).join(''));
  }
  await file.close();
}

/** Answers the calls for a table and a resumable upload. */
async function startBigQuery() {
  let lines = 0;
  const server = createServer(async (request, response) => {
    for await (const chunk of request) {
      for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++;
    }
    const [, last, total] = /-(\d+)\/(.+)/.exec(request.headers['content-range'] ?? '') ?? [];
    if (total === '*') return void response.writeHead(308, { range: `bytes=0-${last}` }).end();
    const job = { jobReference: {}, status: { state: 'DONE' }, statistics: { load: { outputRows: lines } } };
    const headers = { 'content-type': 'application/json', location: `http://${request.headers.host}/session` };
    response.writeHead(200, headers).end(JSON.stringify(job));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

async function backfill(path) {
  const server = await startBigQuery();
  const env = { FIRSTSEEN_BIGQUERY_EMULATOR_HOST: `127.0.0.1:${server.address().port}` };
  let statements = 0;
  const noting = (result) => async () => {
    statements++;
    return result;
  };
  const stores = {
    staging: bigQueryStaging(new Clients({ project: 'bench', name: 'firstseen' }, env)),
    warehouse: { dialect: googleSql('bench.firstseen'), query: noting([]), execute: noting(0) },
    claims: { writeReceipt: async () => undefined },
    runtime: realRuntime,
  };
  try {
    return await withRoutedFiles({ paths: [path], flags: {}, stream, runtime: realRuntime }, async (routes) => {
      await deliver(stores, stream, routes, {});
      return { routes, statements };
    });
  } finally {
    server.close().closeAllConnections();
  }
}

export default function benchmark(count = 1_000_000) {
  return inScratch(async (dir) => {
    const path = join(dir, 'payments.jsonl');
    await writePayments(path, count);
    const start = performance.now();
    const { routes, statements } = await backfill(path);
    const seconds = (performance.now() - start) / 1000;
    assert.equal(routes.staged.count, count);
    const peakMb = Math.round(process.resourceUsage().maxRSS / 1000);
    const { dollars, dollarsToPublish } = likelyCost(stream, routes);
    const uploadedMb = Math.round(routes.staged.bytes / 1e6);
    console.log(
      `${formatCount(count)} records in ${seconds.toFixed(1)} s: one load job of ${uploadedMb} MB, ${statements} statements`,
    );
    return [
      target(`peak memory of ${peakMb} MB, against 1,500`, peakMb < 1500),
      target(
        `$${dollars.toFixed(3)} into an empty table, against a tenth of $${dollarsToPublish.toFixed(2)} to publish`,
        dollars < dollarsToPublish / 10,
      ),
    ].every(Boolean);
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  process.env.METADATA_SERVER_DETECTION = 'none';
  process.exitCode = (await benchmark(process.argv[2] && Number(process.argv[2]))) ? 0 : 1;
}
