import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

const ALL_TESTS = 'test/**/*.test.ts';
const EMULATOR_TESTS = 'test/**/*.emulator.test.ts';

/** What `npm run test:quick` runs: the tests that need no tool, and open few state folders or processes. */
const QUICK_TESTS = [
  'test/{config,records,messages,tables,dedupe,push}/**/*.test.ts',
  'test/google/{bigquery,bigtable,firestore,pubsub}/*.test.ts',
  'test/reconcile/{run,state,losses,retention}.test.ts',
  'test/operations/{explain,dead-letters}.test.ts',
  'test/cli/input/{read-csv,spark-csv,respell,folders}.test.ts',
  'test/cli/{output,terminal}/*.test.ts',
  'test/cli/run/identity.test.ts',
  'test/docs/{links,sources}.test.ts',
];

/**
 * The order in which files start; the rest follow. The first keeps a core busy while the emulator tests wait. The last
 * take long for their size, which Vitest goes by in a new clone, and would otherwise be left to run alone at the end.
 */
const EARLY_TESTS = [
  /\/test\/package\//,
  /\.emulator\.test/,
  /\/test\/(infra|examples|differential|simulation|embedded)\//,
];

function turnOf({ moduleId }) {
  const turn = EARLY_TESTS.findIndex((pattern) => pattern.test(moduleId));
  return turn < 0 ? EARLY_TESTS.length : turn;
}

class EarlyFirstSequencer extends BaseSequencer {
  override async sort(files) {
    return (await super.sort(files)).toSorted((a, b) => turnOf(a) - turnOf(b));
  }
}

const root = fileURLToPath(new URL('..', import.meta.url));
const common = {
  root,
  // A zone far from UTC shows up any use of the machine's.
  env: { METADATA_SERVER_DETECTION: 'none', TZ: 'Pacific/Auckland' },
  setupFiles: ['test/support/setup.ts'],
  // Only there to end a hang: no test asserts on speed.
  testTimeout: 300_000,
  hookTimeout: 300_000,
  // Loading the modules again for each file would take longer than most files' tests.
  isolate: false,
  // The build is loaded as Node loads it, with no transform.
  server: { deps: { external: [/\/dist\//] } },
};

export default defineConfig(({ mode }) => {
  const include = mode === 'quick' ? QUICK_TESTS : [ALL_TESTS];
  const local = {
    ...common,
    name: 'local',
    include,
    exclude: [EMULATOR_TESTS],
    globalSetup: 'test/infra/support/global-setup.ts',
  };
  const emulators = {
    ...common,
    name: 'emulators',
    include: [EMULATOR_TESTS],
    globalSetup: 'test/emulators/global-setup.mjs',
  };
  return {
    test: {
      root,
      // One more than the cores, as many tests spend their time waiting for another process.
      maxWorkers: Math.min(availableParallelism() + 1, 8),
      sequence: { sequencer: EarlyFirstSequencer },
      projects: mode === 'quick' ? [{ test: local }] : [{ test: local }, { test: emulators }],
    },
  };
});
