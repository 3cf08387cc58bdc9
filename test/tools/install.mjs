// Installs the tools of the catalog into .cache/.
import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { homeOf, isInstalled, stampOf, stampPath, TOOLS } from './catalog.mjs';
import { onPath } from './path.mjs';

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

function installFromCondaForge(home, { condaForge }) {
  const folders = ['--root-prefix', home, '--prefix', join(home, 'conda')];
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  run('micromamba', ['create', '--quiet', '--yes', ...folders, ...channel, condaForge]);
}

const PIP_INSTALL = ['-m', 'pip', 'install', '--quiet', '--no-compile', '--disable-pip-version-check'];
const UV = 'uv==0.13.15';

function findPython() {
  const isNewEnough = (python) =>
    spawnSync(python, ['-c', 'import sys; sys.exit(sys.version_info < (3, 11))']).status === 0;
  const python = ['python3', 'python3.13', 'python3.12', 'python3.11'].find(isNewEnough);
  if (!python) throw new Error('it needs Python 3.11 or later on PATH');
  return python;
}

/** uv takes a tenth of pip's time. False where it fails, or where pip is set to use an index, which uv would ignore. */
function installedWithUv(systemPython, home, args) {
  const settings = spawnSync(systemPython, ['-m', 'pip', 'config', 'list'], { encoding: 'utf8' });
  if (settings.status !== 0 || settings.stdout.includes('index')) return false;
  const uv = join(home, 'uv');
  try {
    run(systemPython, ['-m', 'venv', '--without-pip', home]);
    run(systemPython, [...PIP_INSTALL, '--target', uv, UV], {
      env: { ...process.env, PIP_ROOT_USER_ACTION: 'ignore' },
    });
    run(join(uv, 'bin/uv'), ['pip', 'install', '--quiet', '--system-certs', '--python', home, ...args]);
    return true;
  } catch (error) {
    console.error(`${error.message}, so pip is used instead`);
    return false;
  } finally {
    rmSync(uv, { recursive: true, force: true });
  }
}

function installRequirements(home, { requirements, pipFlags = [], finish }) {
  const systemPython = findPython();
  const python = join(home, 'bin/python');
  const file = join(home, 'requirements.txt');
  writeFileSync(file, requirements);
  const args = [...pipFlags, '-r', file];
  if (!installedWithUv(systemPython, home, args)) {
    run(systemPython, ['-m', 'venv', home]);
    run(python, [...PIP_INSTALL, ...args]);
  }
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
    if (tool.condaForge && onPath('micromamba')) installFromCondaForge(home, tool);
    else if (tool.packages) installPackages(home, tool);
    else installRequirements(home, tool);
  } catch (cause) {
    throw new Error(`Could not install ${tool.title}: ${cause.message}`, { cause });
  }
  writeFileSync(stampPath(name), stampOf(name));
}
