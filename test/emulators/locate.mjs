// Finds the emulators. It never runs gcloud, which would call Google.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const BIGQUERY_HOME = join(ROOT, '.cache/bqemulator');
export const BIGQUERY = {
  /** Also its HOME, where DuckDB keeps extensions. */
  home: BIGQUERY_HOME,
  python: join(BIGQUERY_HOME, 'bin/python'),
  requirements: join(ROOT, 'test/emulators/requirements.txt'),
  /** A copy of the requirements, written last. */
  stamp: join(BIGQUERY_HOME, 'installed.txt'),
};

const MIN_JAVA = 21;

const entriesOf = (folder) => (existsSync(folder) ? readdirSync(folder).map((name) => join(folder, name)) : []);
const onPath = (name) => (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name));

export function isBigQueryInstalled() {
  const { python, stamp, requirements } = BIGQUERY;
  return existsSync(python) && existsSync(stamp) && readFileSync(stamp).equals(readFileSync(requirements));
}

function findSdk() {
  const gcloud = onPath('gcloud').find(existsSync);
  return process.env.CLOUDSDK_ROOT_DIR || (gcloud && dirname(dirname(realpathSync(gcloud))));
}

function findJava() {
  const homes = [process.env.JAVA_HOME, ...entriesOf('/usr/lib/jvm')].filter(Boolean);
  const candidates = [...onPath('java'), ...homes.map((home) => join(home, 'bin/java'))].filter(existsSync);
  return [...new Set(candidates.map((path) => realpathSync(path)))].find((java) => {
    const { stderr } = spawnSync(java, ['-version'], { encoding: 'utf8' });
    return Number(/version "(\d+)/.exec(stderr ?? '')?.[1]) >= MIN_JAVA;
  });
}

/** Where each part is, and for each one that is missing, a line on how to get it. */
export function locateEmulators() {
  const sdk = findSdk();
  const jarIn = (folder) => sdk && entriesOf(join(sdk, 'platform', folder)).find((path) => path.endsWith('.jar'));
  const [java, firestore, pubSub] = [findJava(), jarIn('cloud-firestore-emulator'), jarIn('pubsub-emulator/lib')];
  const component = (name) =>
    `install the Google Cloud CLI, run "gcloud components install ${name}", and put gcloud on PATH or set CLOUDSDK_ROOT_DIR`;
  const missing = [
    !java && `Java ${MIN_JAVA} or later is missing: install it, and put it on PATH or set JAVA_HOME`,
    !firestore && `The Firestore emulator is missing: ${component('cloud-firestore-emulator')}`,
    !pubSub && `The Pub/Sub emulator is missing: ${component('pubsub-emulator')}`,
    !isBigQueryInstalled() && 'The BigQuery emulator is missing: run "node test/emulators/install.mjs"',
  ];
  return { java, firestore, pubSub, missing: missing.filter(Boolean) };
}
