// Installs the tools of the catalog into .cache/.
import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { homeOf, isInstalled, stampOf, stampPath, TOOLS } from './catalog.mjs';

/** Output goes to standard error, to leave standard output to the caller's results. */
function run(command, args, options) {
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], ...options });
  if (status !== 0) throw new Error(`${[command, ...args].join(' ')} failed`);
}

/** Installs what the package.json in `folder` names, and nothing into the checkout's node_modules. */
export function npmInstall(folder, { runsScripts = false } = {}) {
  const flags = '--prefix . --legacy-peer-deps --prefer-offline --no-audit --no-fund --loglevel error';
  run(`npm install ${flags} --ignore-scripts=${!runsScripts}`, [], { cwd: folder, shell: true });
}

function installPackages(home, tool) {
  writeFileSync(join(home, 'package.json'), JSON.stringify({ private: true, dependencies: tool.packages }));
  npmInstall(home, tool);
}

function installRequirements(home, { requirements, pipFlags = [], finish }) {
  const isNewEnough = (python) =>
    spawnSync(python, ['-c', 'import sys; sys.exit(sys.version_info < (3, 11))']).status === 0;
  const systemPython = ['python3', 'python3.13', 'python3.12', 'python3.11'].find(isNewEnough);
  if (!systemPython) throw new Error('it needs Python 3.11 or later on PATH');
  run(systemPython, ['-m', 'venv', home]);

  const python = join(home, 'bin/python');
  const file = join(home, 'requirements.txt');
  writeFileSync(file, requirements);
  const flags = ['--quiet', '--no-compile', '--disable-pip-version-check', ...pipFlags];
  run(python, ['-m', 'pip', 'install', ...flags, '-r', file]);
  if (finish) run(python, ['-c', finish], { cwd: home, env: { ...process.env, HOME: home } });
}

/** Does nothing if the tool is there, and throws if it cannot be installed. */
export function install(name) {
  if (isInstalled(name)) return;
  const tool = TOOLS[name];
  const home = homeOf(name);
  console.error(`Installing ${tool.title} into .cache/${name}`);
  rmSync(home, { recursive: true, force: true });
  mkdirSync(home, { recursive: true });
  try {
    if (tool.packages) installPackages(home, tool);
    else installRequirements(home, tool);
  } catch (cause) {
    throw new Error(`Could not install ${tool.title}: ${cause.message}`, { cause });
  }
  writeFileSync(stampPath(name), stampOf(name));
}
