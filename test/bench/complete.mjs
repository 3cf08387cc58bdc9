// Complete on two sizes of table, each with one row missing. By itself: node test/bench/complete.mjs [SMALLER_SIZE]
//
// The production check runs its real statements on DuckDB, over receipts that are made as it asks for them. So the
// time is the check's and DuckDB's, and has nothing of Firestore's or BigQuery's in it.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { here, inScratch, median, target } from './local/support.mjs';

const GROWTH = 10;
const RUNS = 3;

/** In a process of its own, so that its memory is its own. */
function step(name, dir, keys) {
  const args = [here('../complete/step.mjs'), name, dir, String(keys)];
  return JSON.parse(execFileSync(process.execPath, ['--expose-gc', ...args], { encoding: 'utf8' }));
}

function measure(keys) {
  return inScratch((dir) => {
    const { missingKey } = step('fill', dir, keys);
    const runs = Array.from({ length: RUNS }, () => step('check', dir, keys));
    for (const { details, full } of runs) {
      assert.deepEqual([details.checked, details.keys], [keys, [{ key: missingKey }]]);
      assert.equal(full.missing, 1);
    }
    const middle = (figure) => median(runs.map((run) => run[figure]));
    return { keys, ms: middle('ms'), liveMb: middle('liveMb'), rssMb: middle('rssMb'), last: runs.at(-1) };
  });
}

export default async function benchmark(smallerSize = 1_000_000) {
  const small = await measure(smallerSize);
  const large = await measure(smallerSize * GROWTH);
  console.table(
    [small, large].map(({ keys, ms, liveMb, rssMb, last }) => ({
      keys,
      'regular run, ms': Math.round(ms),
      'live heap, MB': Math.round(liveMb),
      'process with DuckDB, MB': Math.round(rssMb),
      receipts: last.receipts,
      'receipts read': last.receiptsRead,
      statements: last.statements,
      'full run, ms': Math.round(last.full.ms),
    })),
  );
  const slowdown = large.ms / small.ms;
  const growth = large.liveMb / small.liveMb;
  console.log('Each run named the one missing row.');
  return [
    target(`${GROWTH} times the keys take ${slowdown.toFixed(1)} times the time; at most 12`, slowdown <= 12),
    target(`and ${growth.toFixed(2)} times the live heap; at most 1.25`, growth <= 1.25),
  ].every(Boolean);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  process.exitCode = (await benchmark(Number(process.argv[2] ?? 1_000_000))) ? 0 : 1;
}
