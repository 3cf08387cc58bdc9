// Finds the emulators. It never runs gcloud, which would call Google.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { homeOf, isInstalled } from '../tools/catalog.mjs';
import { allOnPath, findSdk } from '../tools/path.mjs';

export { ROOT } from '../tools/catalog.mjs';

export const BIGQUERY = {
  /** Also its HOME, where DuckDB keeps extensions. */
  home: homeOf('bqemulator'),
  python: join(homeOf('bqemulator'), 'bin/python'),
};

const MIN_JAVA = 21;

const entriesOf = (folder) => (existsSync(folder) ? readdirSync(folder).map((name) => join(folder, name)) : []);

function findJava() {
  const homes = [process.env.JAVA_HOME, ...entriesOf('/usr/lib/jvm')].filter(Boolean);
  const candidates = [...allOnPath('java'), ...homes.map((home) => join(home, 'bin/java'))].filter(existsSync);
  return [...new Set(candidates.map((path) => realpathSync(path)))].find((java) => {
    const { stderr } = spawnSync(java, ['-version'], { encoding: 'utf8' });
    return Number(/version "(\d+)/.exec(stderr ?? '')?.[1]) >= MIN_JAVA;
  });
}

/** Where each part is, and for each one that is missing, a line on how to get it. */
export function locateEmulators() {
  const sdk = findSdk();
  const fileIn = (folder, ending) =>
    sdk && entriesOf(join(sdk, 'platform', folder)).find((path) => path.endsWith(ending));
  const java = findJava();
  const firestore = fileIn('cloud-firestore-emulator', '.jar');
  const pubSub = fileIn('pubsub-emulator/lib', '.jar');
  const bigtable = fileIn('bigtable-emulator', 'cbtemulator');
  const component = (name) =>
    `install the Google Cloud CLI, run "gcloud components install ${name}", and put gcloud on PATH or set CLOUDSDK_ROOT_DIR`;
  const missing = [
    !java && `Java ${MIN_JAVA} or later is missing: install it, and put it on PATH or set JAVA_HOME`,
    !firestore && `The Firestore emulator is missing: ${component('cloud-firestore-emulator')}`,
    !pubSub && `The Pub/Sub emulator is missing: ${component('pubsub-emulator')}`,
    !bigtable && `The Bigtable emulator is missing: ${component('bigtable')}`,
    !isInstalled('bqemulator') &&
      'The BigQuery emulator is missing: "npm test" installs it, given Python 3.11 or later',
  ];
  return { java, firestore, pubSub, bigtable, missing: missing.filter(Boolean) };
}
