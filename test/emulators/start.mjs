import { join } from 'node:path';
import { BIGQUERY, locateEmulators, ROOT } from './locate.mjs';
import { freePorts, HOST, isListening, startProcess } from './processes.mjs';

/** The variables that point firstseen's clients at loopback ports, and keep them from looking for credentials. */
export function emulatorEnv({ firestore, pubSub, bigQuery, bigQueryWrite }) {
  return {
    FIRESTORE_EMULATOR_HOST: `${HOST}:${firestore}`,
    PUBSUB_EMULATOR_HOST: `${HOST}:${pubSub}`,
    FIRSTSEEN_BIGQUERY_EMULATOR_HOST: `${HOST}:${bigQuery}`,
    FIRSTSEEN_BIGQUERY_WRITE_EMULATOR_HOST: `${HOST}:${bigQueryWrite}`,
    METADATA_SERVER_DETECTION: 'none',
  };
}

/** Starts all three emulators, empty, on free loopback ports. Returns `{ env, stop }`. */
export async function startEmulators({ java, missing, ...jars } = locateEmulators()) {
  if (missing.length > 0) throw new Error(missing.join('\n'));
  const [firestore, pubSub, bigQuery, bigQueryWrite] = await freePorts(4);
  const serves =
    (...ports) =>
    async () =>
      (await Promise.all(ports.map(isListening))).every(Boolean);
  const startJava = (name, port, ...args) =>
    startProcess(name, java, ['-XX:+UseSerialGC', ...args, `--host=${HOST}`, `--port=${port}`], {
      isReady: serves(port),
    });
  const firestoreMain = 'com.google.cloud.datastore.emulator.firestore.CloudFirestore';
  const script = join(ROOT, 'test/emulators/bigquery.py');

  const results = await Promise.allSettled([
    startJava('The Firestore emulator', firestore, '-cp', jars.firestore, firestoreMain, 'start'),
    startJava('The Pub/Sub emulator', pubSub, '-XX:TieredStopAtLevel=1', '-jar', jars.pubSub),
    startProcess('The BigQuery emulator', BIGQUERY.python, ['-I', script, bigQuery, bigQueryWrite], {
      cwd: BIGQUERY.home,
      env: { PATH: process.env.PATH, HOME: BIGQUERY.home, TZ: 'UTC' },
      isReady: serves(bigQuery, bigQueryWrite),
    }),
  ]);
  const stop = async () => void (await Promise.all(results.map(({ value }) => value?.stop())));
  const failure = results.find(({ status }) => status === 'rejected');
  if (failure) {
    await stop();
    throw failure.reason;
  }
  const env = emulatorEnv({ firestore, pubSub, bigQuery, bigQueryWrite });
  try {
    // Imported here, as it needs the build and the rest of this file does not.
    await (await import('./warm-up.mjs')).warmUp(env);
  } catch (error) {
    await stop();
    throw error;
  }
  return { env, stop };
}
