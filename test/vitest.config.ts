import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const ALL_TESTS = 'test/**/*.test.ts';
const EMULATOR_TESTS = 'test/**/*.emulator.test.ts';

/** What `npm run test:quick` leaves out: tests that need a tool, or that start many processes. */
const SLOW_TESTS = [
  'test/{infra,package,zetasql,examples}/**',
  'test/docs/tutorial.test.ts',
  'test/cli/{help,serve}.test.ts',
  'test/cli/report/page.test.ts',
  'test/cli/input/pipes.test.ts',
];

const root = fileURLToPath(new URL('..', import.meta.url));
const common = {
  root,
  // A zone far from UTC shows up any use of the machine's.
  env: { METADATA_SERVER_DETECTION: 'none', TZ: 'Pacific/Auckland' },
  // Only there to end a hang: no test asserts on speed.
  testTimeout: 300_000,
  hookTimeout: 300_000,
  // Loading the modules again for each file would take longer than most files' tests.
  isolate: false,
  // The build is loaded as Node loads it, with no transform.
  server: { deps: { external: [/\/dist\//] } },
};

export default defineConfig(({ mode }) => {
  const leftOut = mode === 'quick' ? [EMULATOR_TESTS, ...SLOW_TESTS] : [EMULATOR_TESTS];
  const local = { ...common, name: 'local', include: [ALL_TESTS], exclude: leftOut };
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
      projects: mode === 'quick' ? [{ test: local }] : [{ test: local }, { test: emulators }],
    },
  };
});
