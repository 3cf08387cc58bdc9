import { existsSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { ROOT } from '../../support/cli.js';
import { reportMissing } from '../../support/missing.js';

export const TOOLS = join(ROOT, '.cache/infra-tools');
export const NODE_24 = join(TOOLS, 'node_modules/node/bin/node');
export const requireTool = createRequire(join(TOOLS, 'package.json'));

export const onPath = (name) =>
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));

/** Only its source is read: no test runs gcloud or bq. */
export const SDK = process.env.CLOUDSDK_ROOT_DIR || (onPath('gcloud') && join(realpathSync(onPath('gcloud')), '../..'));

const NEEDS = {
  tools: [existsSync(join(TOOLS, 'installed')), 'run node test/infra/install-tools.mjs'],
  terraform: [onPath('terraform'), 'put Terraform 1.5 or later on PATH'],
  shellcheck: [onPath('shellcheck'), 'install shellcheck'],
  jq: [onPath('jq'), 'install jq'],
  sdk: [SDK && existsSync(join(SDK, 'data/cli/gcloud_completions.py')), 'install the Google Cloud CLI'],
};

const reported = new Set();

/** For `describe.runIf`. Says how to get what is missing, and in CI fails instead of skipping. */
export function has(...names) {
  const missing = names.filter((name) => !NEEDS[name][0]);
  for (const name of missing.filter((each) => !reported.has(each))) {
    reportMissing('some deployment checks', `To get ${name}: ${NEEDS[name][1]}`);
    reported.add(name);
  }
  return missing.length === 0;
}
