import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Option, type Command } from 'commander';
import { DEFAULT_RULES_FILE, loadRules } from '../../shared/config/load.js';
import { checkDeploymentName, DEFAULT_DEPLOYMENT_NAME } from '../../shared/config/names.js';
import { UsageError } from '../../shared/errors.js';
import { printable } from '../../shared/text.js';
import { bundleFunctions } from '../deployment/bundle.js';
import { RECONCILE_INTERVALS, type ReconcileInterval } from '../deployment/limits.js';
import { manifestOf } from '../deployment/manifest.js';
import { deploymentFiles, writeBuild } from '../deployment/output.js';
import { addExample } from '../terminal/help.js';

interface Options {
  config: string;
  out: string;
  name: string;
  reconcileEvery: ReconcileInterval;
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
      new Option('--reconcile-every <interval>', 'how often the regular reconciliation runs')
        .choices(Object.keys(RECONCILE_INTERVALS))
        .default('1h'),
    )
    .action(build);
  addExample(
    command,
    `printf 'streams:\\n  payments:\\n    key: [id]\\n' > firstseen.yaml`,
    'firstseen build --out build',
  );
}

async function build({ config, out, name, reconcileEvery }: Options): Promise<void> {
  if (out === '') throw new UsageError('--out needs a folder');
  // The rules are read twice, to check them and to copy them, and a pipe would be empty the second time.
  if (statSync(config, { throwIfNoEntry: false })?.isFile() === false) throw new UsageError(`${config} is not a file`);
  const manifest = manifestOf(loadRules(config), checkDeploymentName(name), reconcileEvery);
  const files = deploymentFiles(PACKAGE_ROOT);
  for (const [path, content] of await bundleFunctions(PACKAGE_ROOT, readFileSync(config))) {
    files.set(`function/${path}`, content);
  }
  writeBuild(out, manifest, files);

  const inShell = (path: string) => (/^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", `'\\''`)}'`);
  const [terraform, script] = ['terraform', 'gcloud/deploy.sh'].map((path) => inShell(join(out, path)));
  const lines = [
    `Built ${name} in ${out}, with the streams ${Object.keys(manifest.streams).join(', ')}. Deploy it with Terraform:`,
    `  terraform -chdir=${terraform} init`,
    `  terraform -chdir=${terraform} apply -var project=PROJECT -var region=REGION`,
    'or with gcloud:',
    `  ${script} --project PROJECT --region REGION`,
  ];
  process.stderr.write(`${lines.map(printable).join('\n')}\n`);
}
