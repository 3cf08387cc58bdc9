import type { Command } from 'commander';
import { formatDuration } from '../../shared/config/duration.js';
import { DEFAULT_RULES_FILE, loadRules } from '../../shared/config/load.js';
import { checkDeploymentName, DEFAULT_DEPLOYMENT_NAME, topicName } from '../../shared/config/names.js';
import { pickStream } from '../../shared/config/parse.js';
import type { Stream } from '../../shared/config/rules.js';
import { checkStream } from '../../shared/dedupe/remembered-rules.js';
import { Outage, UsageError } from '../../shared/errors.js';
import { counted } from '../../shared/text.js';
import { EXIT } from '../exit.js';
import { addReadFlags, INPUTS_HELP, type ReadFlags } from '../input/flags.js';
import { publishFiles, type Published } from '../publish/publish.js';
import { findingLines } from '../publish/screen.js';
import { openProject, type Project } from '../target.js';
import { addExample } from '../terminal/help.js';
import { note } from '../terminal/progress.js';

interface Flags extends ReadFlags {
  project?: string;
  name: string;
  stream?: string;
  config?: string;
  dryRun?: true;
}

export function define(command: Command): void {
  command
    .summary("publish files to a stream's topic")
    .description(
      "Publish each record of the files as a message to a stream's Pub/Sub topic. " +
        'Records that the rules will reject are reported, and published too, so that the ledger has them.',
    )
    .argument('<files...>', INPUTS_HELP)
    .option('--project <id>', 'the Google Cloud project')
    .option('--name <name>', 'the deployment in that project', DEFAULT_DEPLOYMENT_NAME)
    .option('--config <file>', `the rules file (default: ${DEFAULT_RULES_FILE})`)
    .option('--stream <name>', 'the stream, where the rules have several')
    .option('--dry-run', 'read and check the files, and publish nothing');
  addReadFlags(command).action(run);
  addExample(
    command,
    `printf 'streams:\\n  orders:\\n    key: [id]\\n' > firstseen.yaml`,
    `printf 'id,amount\\n1,10\\n2,20\\n1,10\\n' > orders.csv`,
    'firstseen publish orders.csv --project my-project --dry-run',
  );
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const { project, dryRun } = flags;
  if (!project && !dryRun) throw new UsageError('say where with --project ID, or only check the files with --dry-run');
  const name = checkDeploymentName(flags.name);
  const stream = pickStream(loadRules(flags.config).streams, flags.stream);
  const result =
    project && !dryRun ? await publishTo(project, paths, flags, stream) : await publishFiles(paths, flags, stream);

  const summary = `${dryRun ? 'Would publish' : 'Published'} ${counted(result.published, 'record')} to ${topicName(name, stream)}`;
  process.stdout.write(`${[summary, ...findingLines(result)].join('\n')}\n`);
  if (result.old > 0) {
    note(
      `${counted(result.old, 'record is', 'records are')} older than keys are remembered (${formatDuration(stream.rememberMs)}). ` +
        'The stream must look such records up, and ledgers them as late past its budget. `firstseen backfill` loads them for far less.',
    );
  }
  if (result.rejected + result.tooLarge > 0) process.exitCode = EXIT.findings;
}

async function publishTo(id: string, paths: string[], flags: Flags, stream: Stream): Promise<Published> {
  const project = await openProject(id, flags, { full: false });
  try {
    return await publishFiles(paths, flags, await asDeployed(project, stream), project.topic(stream));
  } finally {
    await project.close();
  }
}

/**
 * A stream that was made under format 1 needs a file's records spelled as that format spelled them. A publisher may
 * have no access to the remembered rules, and then sends what it always did.
 */
async function asDeployed(project: Project, stream: Stream): Promise<Stream> {
  if (project.hasOnlyPubSubEmulated) return stream;
  try {
    return await checkStream(stream, project.rules);
  } catch (error) {
    if (error instanceof UsageError) {
      note(`the records are checked by the stream's remembered rules, since ${error.message}`);
      return pickStream(await project.streams(), stream.name);
    }
    if (!(error instanceof Outage)) throw error;
    note(`could not read the stream's remembered rules, so records are spelled for format 1: ${error.message}`);
    return { ...stream, format1: { columns: stream.columns } };
  }
}
