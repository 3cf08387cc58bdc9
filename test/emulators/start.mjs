import { join } from 'node:path';
import { BIGQUERY, locateEmulators, ROOT } from './locate.mjs';
import { freePorts, HOST, isListening, startProcess } from './processes.mjs';

const FIRESTORE_MAIN = 'com.google.cloud.datastore.emulator.firestore.CloudFirestore';

/** Leaves out Java's optimising compiler, which costs a short run more processor time than it saves. */
const QUICK_START = '-XX:TieredStopAtLevel=1';

/** The variables that point firstseen's clients at loopback ports, and keep them from looking for credentials. */
export function emulatorEnv({ firestore, pubSub, bigQuery, bigQueryWrite, bigtable }) {
  return {
    FIRESTORE_EMULATOR_HOST: `${HOST}:${firestore}`,
    BIGTABLE_EMULATOR_HOST: `${HOST}:${bigtable}`,
    PUBSUB_EMULATOR_HOST: `${HOST}:${pubSub}`,
    FIRSTSEEN_BIGQUERY_EMULATOR_HOST: `${HOST}:${bigQuery}`,
    FIRSTSEEN_BIGQUERY_WRITE_EMULATOR_HOST: `${HOST}:${bigQueryWrite}`,
    METADATA_SERVER_DETECTION: 'none',
  };
}

function servesOn(...ports) {
  return async () => (await Promise.all(ports.map(isListening))).every(Boolean);
}

function startProcesses(located, ports, isBenchmark) {
  const startJava = (name, port, args) =>
    startProcess(name, located.java, ['-XX:+UseSerialGC', ...args, `--host=${HOST}`, `--port=${port}`], {
      isReady: servesOn(port),
    });
  const firestoreArgs = [...(isBenchmark ? [] : [QUICK_START]), '-cp', located.firestore, FIRESTORE_MAIN, 'start'];
  const bigQueryArgs = ['-I', join(ROOT, 'test/emulators/bigquery.py'), ports.bigQuery, ports.bigQueryWrite];
  return [
    startJava('The Firestore emulator', ports.firestore, firestoreArgs),
    startJava('The Pub/Sub emulator', ports.pubSub, [QUICK_START, '-jar', located.pubSub]),
    startProcess('The Bigtable emulator', located.bigtable, ['-host', HOST, '-port', ports.bigtable], {
      isReady: servesOn(ports.bigtable),
    }),
    startProcess('The BigQuery emulator', BIGQUERY.python, bigQueryArgs, {
      cwd: BIGQUERY.home,
      env: { PATH: process.env.PATH, HOME: BIGQUERY.home, TZ: 'UTC' },
      isReady: servesOn(ports.bigQuery, ports.bigQueryWrite),
    }),
  ];
}

/** Starts all four emulators, empty, on free loopback ports. Returns `{ env, stop }`. */
export async function startEmulators(located = locateEmulators(), { isBenchmark = false } = {}) {
  if (located.missing.length > 0) throw new Error(located.missing.join('\n'));
  const [firestore, pubSub, bigtable, bigQuery, bigQueryWrite] = await freePorts(5);
  const ports = { firestore, pubSub, bigtable, bigQuery, bigQueryWrite };
  const results = await Promise.allSettled(startProcesses(located, ports, isBenchmark));
  const stop = async () => {
    await Promise.all(results.map(({ value }) => value?.stop()));
  };
  const env = emulatorEnv(ports);
  try {
    const failure = results.find(({ status }) => status === 'rejected');
    if (failure) throw failure.reason;
    // Imported here, as it needs the build and the rest of this file does not.
    const { warmUp } = await import('./warm-up.mjs');
    await warmUp(env);
  } catch (error) {
    await stop();
    throw error;
  }
  return { env, stop };
}
