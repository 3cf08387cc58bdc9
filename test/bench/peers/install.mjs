import { execSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../emulators/locate.mjs';

export const [POWERTOOLS, POWERTOOLS_VERSION] = ['@aws-lambda-powertools/idempotency', '2.35.0'];
export const POWERTOOLS_HOME = join(ROOT, '.cache/powertools');

/** Installs what the package.json in `folder` names, and nothing into the checkout's node_modules. */
export function installIn(folder) {
  const install = 'npm install --prefix . --ignore-scripts --prefer-offline --no-audit --no-fund --loglevel error';
  execSync(install, { cwd: folder, stdio: ['ignore', 2, 2] });
}

export function installPowertools() {
  const stamp = join(POWERTOOLS_HOME, `installed-${POWERTOOLS_VERSION}`);
  if (existsSync(stamp)) return;
  mkdirSync(POWERTOOLS_HOME, { recursive: true });
  const dependencies = { [POWERTOOLS]: POWERTOOLS_VERSION };
  writeFileSync(join(POWERTOOLS_HOME, 'package.json'), JSON.stringify({ private: true, dependencies }));
  installIn(POWERTOOLS_HOME);
  writeFileSync(stamp, '');
}
