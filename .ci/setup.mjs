// Lets `npm test` and `npm run demo` work in a fresh clone: installs if need be, and builds.
// With --tools it also installs the tests' tools, meanwhile, so that the downloads overlap.
import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** True if it succeeded. npm's own output goes to standard error, to leave standard output to the demo. */
const npm = (command) => spawnSync(`npm ${command}`, { shell: true, stdio: ['ignore', 2, 2] }).status === 0;

function installAndBuild() {
  const isStale = changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json');
  if (isStale && !npm('ci --ignore-scripts --include=dev --prefer-offline --no-audit')) return false;
  return npm('run --silent build');
}

async function installTools() {
  const [status] = await once(fork('test/tools/main.mjs'), 'exit');
  return status === 0;
}

const hasTools = process.argv.includes('--tools') ? installTools() : true;
const isBuilt = installAndBuild();
if (!(await hasTools) || !isBuilt) process.exitCode = 1;
