import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { reportMissing } from '../../support/missing.js';
import { homeOf, isInstalled } from '../../tools/catalog.mjs';
import { findSdk, onPath } from '../../tools/path.mjs';

export { onPath };

export const TOOLS = homeOf('infra-tools');
export const PROVIDER_8 = join(homeOf('provider-google-8'), 'package');
/** From conda-forge or from npm, whichever the machine could install. */
export const NODE_24 = ['conda/bin/node', 'node_modules/node/bin/node']
  .map((path) => join(homeOf('node-24'), path))
  .find(existsSync);
export const requireTool = createRequire(join(TOOLS, 'package.json'));

export const SDK = findSdk();

const NEEDS = {
  tools: [isInstalled('infra-tools') && isInstalled('provider-google-8'), 'run npm test, which installs them'],
  node24: [isInstalled('node-24'), 'run npm test, which installs it'],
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
