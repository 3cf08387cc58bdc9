import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DuckDBInstance } from '@duckdb/node-api';
import { homeOf } from '../../tools/catalog.mjs';
import { install } from '../../tools/install.mjs';

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const CLI = here('../../../dist/cli/main.js');

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

export async function inScratch(work) {
  const dir = mkdtempSync(join(tmpdir(), 'firstseen-bench-'));
  try {
    return await work(dir);
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

/** The wall time of a whole process, in seconds. */
export function timed(cwd, command, args, env = {}) {
  const start = performance.now();
  const { status, stderr, error } = spawnSync(command, args, {
    cwd,
    env: { ...process.env, ...env },
    encoding: 'utf8',
  });
  assert.equal(status, 0, `${args.join(' ')}: ${error ?? stderr}`);
  return (performance.now() - start) / 1000;
}

/** Runs the CLI, and gives its time and its peak memory. */
export function firstseen(cwd, args) {
  const seconds = timed(cwd, process.execPath, ['--import', here('peak-memory.mjs'), CLI, ...args.split(' ')]);
  return { seconds, peakMb: Number(readFileSync(join(cwd, 'peak-kb'), 'utf8')) / 1000 };
}

/** Writes seeded payments, a fifth of them exact copies, and gives the true counts. */
export function generatePayments(cwd, count, file) {
  firstseen(cwd, `generate payments --count ${count} --copies 0.2 --out ${file} --report truth.json`);
  return JSON.parse(readFileSync(join(cwd, 'truth.json'), 'utf8'));
}

/** Runs `spark.py`, after installing PySpark if need be. Gives the time of the run alone. */
export function spark(cwd, args) {
  install('pyspark');
  const python = join(homeOf('pyspark'), 'bin/python');
  return timed(cwd, python, [here('spark.py'), ...args], { SPARK_LOCAL_IP: '127.0.0.1', PYSPARK_PYTHON: python });
}

/** Checks that two sets of JSON Lines files hold the same records, read as `like` is, and gives their number. */
export async function assertSameRecords(cwd, like, ours, theirs) {
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  const rows = async (sql) => (await connection.runAndReadAll(sql)).getRows();
  const path = (file) => `'${join(cwd, file).replaceAll("'", "''")}'`;
  const columns = (await rows(`DESCRIBE FROM read_json(${path(like)})`)).map(([name, type]) => `'${name}': '${type}'`);
  const [a, b] = [ours, theirs].map((file) => `FROM read_json(${path(file)}, columns = {${columns}})`);
  const [[count, differing]] = await rows(
    `SELECT (SELECT COUNT(*) ${a}), (SELECT COUNT(*) FROM ((${a} EXCEPT ALL ${b}) UNION ALL (${b} EXCEPT ALL ${a})))`,
  );
  instance.closeSync();
  assert.equal(differing, 0n, `${ours} and ${theirs} differ in ${differing} records`);
  return Number(count);
}

/** Prints a line for a target, and gives whether it was met. */
export function target(text, isMet) {
  console.log(`${isMet ? 'met   ' : 'MISSED'}  ${text}`);
  return isMet;
}
