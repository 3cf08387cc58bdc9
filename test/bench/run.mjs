// `run` on a million JSON Lines, beside DuckDB and PySpark.
import assert from 'node:assert/strict';
import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { formatTable } from '../../dist/cli/terminal/table.js';
import {
  assertSameRecords,
  firstseen,
  generatePayments,
  here,
  inScratch,
  median,
  spark,
  target,
  timed,
} from './local/support.mjs';

const ROUNDS = 3;

export default () =>
  inScratch(async (dir) => {
    const truth = generatePayments(dir, 1_000_000, 'in.jsonl');
    const contenders = {
      'firstseen run': () => firstseen(dir, 'run in.jsonl --key transaction_id --out ours.jsonl').seconds,
      'firstseen run --state': () => {
        rmSync(join(dir, 'state'), { recursive: true, force: true });
        return firstseen(dir, 'run in.jsonl --key transaction_id --state state --out new.jsonl').seconds;
      },
      'DuckDB DISTINCT ON': () => timed(dir, process.execPath, [here('distinct-on.mjs')]),
      'PySpark dropDuplicates': () => spark(dir, ['timed']),
    };
    // In turn, so that a change in the machine's pace falls on all alike.
    const rounds = Array.from({ length: ROUNDS }, () => Object.values(contenders).map((measure) => measure()));
    for (const theirs of ['new.jsonl', 'duckdb.jsonl', 'spark-timed/*.json']) {
      assert.equal(await assertSameRecords(dir, 'in.jsonl', 'ours.jsonl', theirs), truth.unique);
    }

    const times = Object.keys(contenders).map((_, index) => rounds.map((round) => round[index]));
    const rows = Object.keys(contenders).map((name, index) => [
      name,
      ...[median(times[index]), Math.min(...times[index]), Math.max(...times[index])].map((seconds) =>
        seconds.toFixed(2),
      ),
    ]);
    console.log(
      `1,000,000 lines, ${Math.round(statSync(join(dir, 'in.jsonl')).size / 1e6)} MB; all keep the same records\n`,
    );
    console.log(formatTable(['whole process', `median of ${ROUNDS}, s`, 'least', 'most'], rows));
    const [ours, withState, duckDb, pySpark] = times.map(median);
    return [
      target(`${(ours / duckDb).toFixed(2)} times DuckDB's time (at most 2.5)`, ours <= 2.5 * duckDb),
      target(`with --state, ${(withState / duckDb).toFixed(2)} times (at most 8)`, withState <= 8 * duckDb),
      target(`${(ours / pySpark).toFixed(2)} times PySpark's time (under 1)`, ours < pySpark),
    ].every(Boolean);
  });
