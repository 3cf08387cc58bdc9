// `npm test` runs this first. A tool that cannot be installed only skips the tests that need it, except in CI.
// With a tool's name it installs that one. Without, it starts itself for each, so that their downloads overlap.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { isInstalled, TOOLS } from './catalog.mjs';
import { install } from './install.mjs';

function installOne(name) {
  try {
    install(name);
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
}

async function installAll() {
  const missing = Object.keys(TOOLS).filter((name) => !TOOLS[name].onlyForBenchmarks && !isInstalled(name));
  const exits = await Promise.all(missing.map((name) => once(fork(fileURLToPath(import.meta.url), [name]), 'exit')));
  if (process.env.CI === 'true' && exits.some(([status]) => status !== 0)) process.exitCode = 1;
}

const [toolName] = process.argv.slice(2);
if (toolName === undefined) await installAll();
else installOne(toolName);
