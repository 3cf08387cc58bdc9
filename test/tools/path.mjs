import { existsSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';

/** Every program of this name on PATH, in order. */
export function allOnPath(name) {
  const folders = (process.env.PATH ?? '').split(delimiter);
  return folders.map((folder) => join(folder, name)).filter(existsSync);
}

export const onPath = (name) => allOnPath(name)[0];

/** The Google Cloud CLI's folder. Tests read its files and run its emulators, and never run gcloud or bq. */
export function findSdk() {
  const gcloud = onPath('gcloud');
  return process.env.CLOUDSDK_ROOT_DIR || (gcloud && dirname(dirname(realpathSync(gcloud))));
}
