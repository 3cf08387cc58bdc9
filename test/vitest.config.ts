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

/** Small files that take long. With no earlier timings, Vitest goes by size and would leave them to run alone at the end. */
const SLOW_TESTS = /\/test\/(package|infra|examples|differential|simulation|faults)\//;

class SlowFirstSequencer extends BaseSequencer {
  override async sort(files) {
    const isSlow = (file) => Number(SLOW_TESTS.test(file.moduleId));
    // A project's files stay together, as a worker is started again for each change of project.
    const byProject = (a, b) => a.project.name.localeCompare(b.project.name);
    return (await super.sort(files)).toSorted((a, b) => byProject(a, b) || isSlow(b) - isSlow(a));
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
  const local = { ...common, name: 'local', include, exclude: [EMULATOR_TESTS] };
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
      sequence: { sequencer: SlowFirstSequencer },
      projects: mode === 'quick' ? [{ test: local }] : [{ test: local }, { test: emulators }],
    },
  };
});
