import type { Command } from 'commander';
import { DEFAULT_RULES_FILE, loadRules } from '../../shared/config/load.js';
import { DEFAULT_DEPLOYMENT_NAME } from '../../shared/config/names.js';
import { pickStream } from '../../shared/config/parse.js';
import type { Stream } from '../../shared/config/rules.js';
import { adoptStream, checkStream } from '../../shared/dedupe/remembered-rules.js';
import { messageOf, Outage, UsageError } from '../../shared/errors.js';
import { deliver } from '../../shared/operations/bulk/deliver.js';
import { readsOf } from '../../shared/operations/bulk/reach.js';
import type { Routes } from '../../shared/operations/bulk/router.js';
import type { Statement } from '../../shared/tables/sql.js';
import { withRoutedFiles } from '../backfill/backfill.js';
import { likelyCost, type StoredBytes } from '../backfill/cost.js';
import { deliveryProgress } from '../backfill/progress.js';
import { terminalReport, type BackfillReport } from '../backfill/report.js';
import { EXIT } from '../exit.js';
import { addReadFlags, INPUTS_HELP, type ReadFlags } from '../input/flags.js';
import { maxBytesBilledOption, openProject, quietRuntime, type Project, type TargetFlags } from '../target.js';
import { addExample } from '../terminal/help.js';
import { clearProgress } from '../terminal/progress.js';

interface Flags extends ReadFlags, TargetFlags {
  stream?: string;
  config?: string;
  /** False under `--no-forward`. */
  forward: boolean;
  dryRun?: true;
  json?: true;
}

export function define(command: Command): void {
  command
    .summary('put history into a deployed stream, in bulk')
    .description(
      'Leave the table and the ledger as if each record of the files had been published. Old records are settled ' +
        'in BigQuery with one load job, and recent ones go through the topic. Safe to repeat and to interrupt. ' +
        'For a state folder, use `run --state`.',
    )
    .argument('<files...>', INPUTS_HELP)
    .option('--project <id>', 'the Google Cloud project')
    .option('--name <name>', 'the deployment in that project', DEFAULT_DEPLOYMENT_NAME)
    .option('--stream <name>', 'the stream, where there are several')
    .option('--config <file>', `the deployed rules (default: those remembered, or else ${DEFAULT_RULES_FILE})`)
    .option('--no-forward', "do not send old records that are kept to the stream's forward topic")
    .addOption(maxBytesBilledOption())
    .option('--dry-run', 'give the counts and the likely cost, and change nothing')
    .option('--json', 'print the counts as JSON');
  addReadFlags(command).action(run);
  addExample(
    command,
    `echo 'streams: { orders: { key: [id], time: at } }' > firstseen.yaml`,
    `printf 'id,at\\n1,2025-01-31\\n2,2025-02-01\\n1,2025-01-31\\n' > orders.csv`,
    'firstseen backfill orders.csv --dry-run',
  );
}

async function run(paths: string[], flags: Flags): Promise<void> {
  if (!flags.project && !flags.dryRun) {
    throw new UsageError('say where with --project ID, or only count and price the files with --dry-run');
  }
  const project = flags.project ? await openProject(flags.project, flags, { full: true }) : undefined;
  try {
    const deployed = await deployedStream(project, flags);
    const stream = flags.forward ? deployed : { ...deployed, forward: undefined };
    const input = { paths, flags, stream: deployed, runtime: quietRuntime };
    const report = await withRoutedFiles(input, async (routes, findings): Promise<BackfillReport> => {
      const counts = { inBulk: routes.staged.count, published: routes.published.count, ...findings };
      if (!project || flags.dryRun) {
        const cost = likelyCost(stream, routes, project && (await storedBytes(project, stream, routes)));
        return { stream: stream.name, dryRun: true, ...counts, cost };
      }
      // Keys are about to be stored, so a later change of the rules that make them must be refused.
      if (!(await project.rules.read(stream.name))) await adoptStream(deployed, project.rules, Date.now());
      return { stream: stream.name, dryRun: false, ...counts, outcomes: await send(project, stream, routes) };
    });
    process.stdout.write(flags.json ? `${JSON.stringify(report, null, 2)}\n` : terminalReport(report, stream));
    if (report.rejected + report.tooLarge + (report.outcomes?.rejected ?? 0) > 0) process.exitCode = EXIT.findings;
  } finally {
    await project?.close();
  }
}

/** The function remembers its rules with its first message, so a new stream has only the file's. */
async function deployedStream(project: Project | undefined, flags: Flags): Promise<Stream> {
  const remembered = project && flags.config === undefined ? await project.streams() : [];
  if (remembered.some(({ name }) => name === (flags.stream ?? name))) return pickStream(remembered, flags.stream);
  const stream = pickStream(loadRules(flags.config).streams, flags.stream);
  return project ? checkStream(stream, project.rules) : stream;
}

async function storedBytes(project: Project, stream: Stream, { staged }: Routes): Promise<StoredBytes> {
  const { staging, warehouse } = project.bulk(stream);
  const total = async (statements: Statement[]) => {
    const estimates = await Promise.all(statements.map((statement) => staging.estimateBytes(statement)));
    return estimates.reduce((sum, bytes) => sum + bytes, 0);
  };
  const { once, each } = readsOf(warehouse.dialect, stream, staged, Date.now());
  return { once: await total(once), each: await total(each) };
}

async function send(project: Project, stream: Stream, routes: Routes) {
  try {
    const stores = { ...project.bulk(stream), topic: project.topic(stream) };
    return await deliver(stores, stream, routes, { progress: deliveryProgress() });
  } catch (cause) {
    if (!(cause instanceof Outage)) throw cause;
    throw new Outage(`${messageOf(cause)}\nRun the same command again to finish: it adds only what is missing.`, {
      cause,
    });
  } finally {
    clearProgress();
  }
}
