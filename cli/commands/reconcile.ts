import { accessSync, constants, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { formatDuration, parseDuration } from '../../shared/config/duration.js';
import { pickStream } from '../../shared/config/parse.js';
import { messageOf, UsageError } from '../../shared/errors.js';
import { parseTolerance, type Amount } from '../../shared/reconcile/amount.js';
import { DEFAULT_LOOKBACK_MS, DEFAULT_TOLERANCE } from '../../shared/reconcile/options.js';
import type { Report } from '../../shared/reconcile/report.js';
import { reconcile } from '../../shared/reconcile/run.js';
import { EXIT } from '../exit.js';
import { addExample } from '../terminal/help.js';
import { readExpectFile } from '../report/expect-file.js';
import { pageReport } from '../report/page.js';
import { terminalReport } from '../report/terminal.js';
import { addTargetFlags, quietRuntime, withTarget, type TargetFlags } from '../target.js';

interface Flags extends TargetFlags {
  stream?: string;
  lookback?: number;
  full?: true;
  dryRun?: true;
  expect?: string;
  tolerance?: Amount;
  json?: true;
  html?: string;
}

function flagReader<T>(parse: (text: string) => T | undefined, needs: string) {
  return (text: string): T => {
    const value = parse(text);
    if (value === undefined) throw new InvalidArgumentError(`It must be ${needs}.`);
    return value;
  };
}

export function define(command: Command): void {
  command
    .summary('check the tables, repair what can be, and account for every record')
    .description(
      'Check that each key has one row, that none is missing, and that the totals match those of the sender. ' +
        'Extra and superseded rows move to the ledger. In a state folder, it also deletes what is past its retention. ' +
        'Exits 1 if a check fails, repairs a fault or cannot run.',
    );
  addTargetFlags(command)
    .option('--stream <name>', 'check only this stream')
    .addOption(
      new Option('--lookback <duration>', `how far back to check (default: ${formatDuration(DEFAULT_LOOKBACK_MS)})`)
        .argParser(flagReader(parseDuration, 'a duration such as 12h or 7d'))
        .conflicts('full'),
    )
    .option('--full', 'check all days')
    .option('--dry-run', 'change nothing')
    .option('--expect <file>', "the sender's totals: a CSV of stream,day,count and the columns under totals")
    .option(
      '--tolerance <amount>',
      `by how much a count or sum may differ from the sender's (default: ${DEFAULT_TOLERANCE})`,
      flagReader(parseTolerance, 'a number that is not negative'),
    )
    .option('--json', 'print the report as JSON')
    .option('--html <file>', 'also write the report as one page')
    .action(run);
  addExample(
    command,
    `printf '{"id":1,"at":"2026-01-31"}\\n{"id":1,"at":"2026-01-31"}\\n' | firstseen run - --key id --time at --state state`,
    `printf 'stream,day,count\\nevents,2026-01-31,1\\n' > sent.csv`,
    'firstseen reconcile --state state --full --expect sent.csv --html report.html',
  );
}

async function run(flags: Flags): Promise<void> {
  const { full = false, dryRun, lookback: lookbackMs, tolerance, html } = flags;
  // Found out first: a repair is reported only once.
  if (html !== undefined) writing(html, () => accessSync(dirname(html), constants.W_OK));
  const report = await withTarget(flags, { write: !dryRun, full }, async (target) => {
    const streams = flags.stream === undefined ? target.streams : [pickStream(target.streams, flags.stream)];
    const given = flags.expect === undefined ? undefined : await readExpectFile(flags.expect, target.streams);
    const controlTotals = given && new Map(streams.map(({ name }) => [name, given.get(name) ?? []]));
    const options = { full, dryRun, lookbackMs, controlTotals, tolerance, withHours: html !== undefined };
    return reconcile(target, streams, options, quietRuntime);
  });
  process.exitCode = exitCodeOf(report);
  try {
    if (html !== undefined) writing(html, () => writeFileSync(html, pageReport(report)));
  } finally {
    process.stdout.write(flags.json ? `${JSON.stringify(report, null, 2)}\n` : terminalReport(report));
  }
}

function writing(path: string, action: () => void): void {
  try {
    action();
  } catch (cause) {
    throw new UsageError(`cannot write ${path}: ${messageOf(cause)}`, { cause });
  }
}

function exitCodeOf({ status, streams }: Report): number {
  if (status === 'passed') return EXIT.clean;
  const ran = streams.some(({ checks }) => checks.some((check) => !['error', 'skipped'].includes(check.status)));
  return ran ? EXIT.findings : EXIT.couldNotRun;
}
