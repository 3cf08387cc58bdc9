// Installs Google's SQL analyser into .cache/, unless it is there. At 354 MB, it is too large for devDependencies.
import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HOME, isInstalled, PACKAGE, STAMP, VERSION } from './locate.mjs';

if (!isInstalled()) {
  mkdirSync(HOME, { recursive: true });
  writeFileSync(join(HOME, 'package.json'), JSON.stringify({ private: true, dependencies: { [PACKAGE]: VERSION } }));
  const install = 'npm install --prefix . --ignore-scripts --no-audit --no-fund';
  const { status } = spawnSync(install, { cwd: HOME, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(STAMP, '');
}
