import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Database } from '../../shared/embedded/database.js';
import { jsonLines } from './cli.js';
import { firstseenHere } from './in-process.js';

/** `firstseen run` in `dir`, with its report. The command line is split at spaces. */
export async function runIn(dir, commandLine) {
  const reportPath = join(dir, 'report.json');
  rmSync(reportPath, { force: true });
  const result = await firstseenHere(dir, ['run', ...commandLine.split(' ').filter(Boolean), '--report', reportPath]);
  return { ...result, report: existsSync(reportPath) ? JSON.parse(readFileSync(reportPath, 'utf8')) : undefined };
}

/** Runs on `records`. Those that come out are in `kept`. */
export async function runOn(dir, records, flags = '') {
  writeFileSync(join(dir, 'in.jsonl'), jsonLines(records));
  const result = await runIn(dir, `in.jsonl ${flags}`);
  const lines = result.stdout.split('\n').filter(Boolean);
  return { ...result, kept: lines.map((line) => JSON.parse(line)) };
}

export function writeRules(dir, streams) {
  writeFileSync(join(dir, 'firstseen.yaml'), JSON.stringify({ streams }));
}

/** The rows of a query on the state folder `state`, each as a list of values. */
export async function rowsIn(dir, sql) {
  const database = await Database.open(join(dir, 'state'), 'read');
  try {
    return (await database.main.query({ sql })).map(Object.values);
  } finally {
    await database.close();
  }
}
