import { statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Option, type Command } from 'commander';
import { formatDuration } from '../../shared/config/duration.js';
import { DEFAULT_RULES_FILE, loadRules, portableRules } from '../../shared/config/load.js';
import { checkDeploymentName, DEFAULT_DEPLOYMENT_NAME, ledgerName } from '../../shared/config/names.js';
import { pickStream } from '../../shared/config/parse.js';
import type { Stream } from '../../shared/config/rules.js';
import { UsageError } from '../../shared/errors.js';
import {
  BIGTABLE_PACKAGE,
  CLAIM_STORE_KINDS,
  DEFAULT_CLAIM_STORE,
  type ClaimStoreKind,
} from '../../shared/google/claims/kinds.js';
import { openDecoder } from '../../shared/records/decode/decoder.js';
import { printable } from '../../shared/text.js';
import { bundleFunctions } from '../deployment/bundle.js';
import { checkAgainstDeployment } from '../deployment/key-rules.js';
import { RECONCILE_INTERVALS, type ReconcileInterval } from '../deployment/limits.js';
import { manifestOf } from '../deployment/manifest.js';
import { deploymentFiles, writeBuild } from '../deployment/output.js';
import { wholeNumber } from '../terminal/amounts.js';
import { addExample } from '../terminal/help.js';

interface Options {
  config: string;
  out: string;
  name: string;
  reconcileEvery: ReconcileInterval;
  claims: ClaimStoreKind;
  lookupBudget?: number;
  retire?: string[];
  project?: string;
}

const PACKAGE_ROOT = fileURLToPath(new URL('../../..', import.meta.url));

export function define(command: Command): void {
  command
    .summary('prepare a deployment on Google Cloud')
    .description('Write a folder to deploy on Google Cloud, with Terraform or gcloud.')
    .requiredOption('--out <dir>', 'the folder; a later build replaces only what this one writes')
    .option('--config <file>', 'the rules', DEFAULT_RULES_FILE)
    .option(
      '--name <name>',
      "starts every resource's name, so that a project can hold several",
      DEFAULT_DEPLOYMENT_NAME,
    )
    .addOption(
      new Option('--claims <store>', 'where claims are kept').choices(CLAIM_STORE_KINDS).default(DEFAULT_CLAIM_STORE),
    )
    .addOption(
      new Option('--reconcile-every <interval>', 'how often the regular reconciliation runs')
        .choices(Object.keys(RECONCILE_INTERVALS))
        .default('1h'),
    )
    .option('--lookup-budget <gib>', "GiB that a stream's lookups may bill a day (default: 256)", wholeNumber(0, 1e6))
    .option('--retire <stream...>', "delete these streams' push subscriptions, and keep their tables and topics")
    .option('--project <id>', 'check the rules against those that the deployment in this project remembers')
    .action(async (options: Options) => {
      const lines = await build(options);
      process.stderr.write(`${lines.map(printable).join('\n')}\n`);
    });
  addExample(
    command,
    `printf 'streams:\\n  payments:\\n    key: [id]\\n' > firstseen.yaml`,
    'firstseen build --out build',
  );
}

/** Writes the folder, and returns what to tell the user. */
export async function build(options: Options): Promise<string[]> {
  const { config, out, claims, project } = options;
  if (out === '') throw new UsageError('--out needs a folder');
  if (project === '') throw new UsageError('--project needs the id of a project');
  // The rules are read twice, to check them and to copy them, and a pipe would be empty the second time.
  if (statSync(config, { throwIfNoEntry: false })?.isFile() === false) throw new UsageError(`${config} is not a file`);
  const name = checkDeploymentName(options.name);
  const rules = loadRules(config);
  const { streams } = rules;
  // Opening a decoder refuses a bad schema file, which would otherwise stop its stream once it is deployed.
  for (const stream of streams) await openDecoder(stream);

  const retired = (options.retire ?? []).map((stream) => pickStream(streams, stream).name);
  const choices = { claims, retired, lookupBudgetGib: options.lookupBudget, checkedIn: project };
  const manifest = manifestOf(rules, name, options.reconcileEvery, choices);
  const ruleWarnings = project === undefined ? [] : await checkAgainstDeployment({ project, name }, streams);

  const files = deploymentFiles(PACKAGE_ROOT, claims);
  const bundle = await bundleFunctions(PACKAGE_ROOT, portableRules(config), unusedPackages(streams, claims));
  for (const [path, content] of bundle) files.set(`function/${path}`, content);
  writeBuild(out, manifest, files);

  const warnings = [...ruleWarnings, ...streams.flatMap(retentionWarnings), ...retired.map(retirementWarning)];
  return [...warnings.map((warning) => `Warning: ${warning}`), ...nextSteps(out, name, streams)];
}

function unusedPackages(streams: Stream[], claims: ClaimStoreKind): string[] {
  const readsAvro = streams.some(({ decoding }) => decoding.format === 'avro');
  return [...(claims === 'bigtable' ? [] : [BIGTABLE_PACKAGE]), ...(readsAvro ? [] : ['avsc'])];
}

function retentionWarnings({ name, retention }: Stream): string[] {
  const warning = (table: string, ms?: number) =>
    ms === undefined
      ? []
      : [`deploying deletes the partitions of ${table} that are older than ${formatDuration(ms)}, at once.`];
  return [...warning(name, retention.tableMs), ...warning(ledgerName(name), retention.droppedMs)];
}

const retirementWarning = (stream: string) =>
  `deploying deletes the push subscription of ${stream}, with any messages that wait in it.`;

const inShell = (path: string) => (/^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", `'\\''`)}'`);

function nextSteps(out: string, name: string, streams: Stream[]): string[] {
  const terraform = inShell(join(out, 'terraform'));
  const streamNames = streams.map((stream) => stream.name).join(', ');
  return [
    `Built ${name} in ${out}, with the streams ${streamNames}. Deploy it with Terraform:`,
    `  terraform -chdir=${terraform} init`,
    `  terraform -chdir=${terraform} apply -var project=PROJECT -var region=REGION`,
    'or with gcloud:',
    `  ${inShell(join(out, 'gcloud/deploy.sh'))} --project PROJECT --region REGION`,
  ];
}
