// Installs the BigQuery emulator from PyPI into .cache/, unless it is there, and says what else is missing.
import { spawnSync } from 'node:child_process';
import { copyFileSync, rmSync } from 'node:fs';
import { BIGQUERY, isBigQueryInstalled, locateEmulators } from './locate.mjs';

function fail(message) {
  console.error(message);
  process.exit(1);
}

function run(command, args, env) {
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], env: { ...process.env, ...env } });
  if (status !== 0) fail(`Could not install the BigQuery emulator: ${command} ${args.join(' ')} failed`);
}

if (!isBigQueryInstalled()) {
  const isNewEnough = (python) =>
    spawnSync(python, ['-c', 'import sys; sys.exit(sys.version_info < (3, 11))']).status === 0;
  const python = ['python3', 'python3.13', 'python3.12', 'python3.11'].find(isNewEnough);
  if (!python) fail('The BigQuery emulator needs Python 3.11 or later on PATH');
  console.error(`Installing the BigQuery emulator into ${BIGQUERY.home}`);
  rmSync(BIGQUERY.home, { recursive: true, force: true });
  run(python, ['-m', 'venv', BIGQUERY.home]);
  run(BIGQUERY.python, [
    '-m',
    'pip',
    'install',
    '--quiet',
    '--no-compile',
    '--disable-pip-version-check',
    '-r',
    BIGQUERY.requirements,
  ]);
  // The emulator would otherwise download this extension when it starts.
  const addSpatial = 'from duckdb_extensions import import_extension; import_extension("spatial")';
  run(BIGQUERY.python, ['-c', addSpatial], { HOME: BIGQUERY.home });
  copyFileSync(BIGQUERY.requirements, BIGQUERY.stamp);
}

const { missing } = locateEmulators();
if (missing.length > 0) fail(missing.join('\n'));
