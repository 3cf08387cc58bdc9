import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const EMULATOR_TESTS = 'test/**/*.emulator.test.ts';

const root = fileURLToPath(new URL('..', import.meta.url));
const common = {
  root,
  // A zone far from UTC shows up any use of the machine's.
  env: { METADATA_SERVER_DETECTION: 'none', TZ: 'Pacific/Auckland' },
  // Only there to end a hang: no test asserts on speed.
  testTimeout: 120_000,
  hookTimeout: 300_000,
};

export default defineConfig({
  test: {
    root,
    projects: [
      { test: { ...common, name: 'local', include: ['test/**/*.test.ts'], exclude: [EMULATOR_TESTS] } },
      {
        test: {
          ...common,
          name: 'emulators',
          include: [EMULATOR_TESTS],
          globalSetup: 'test/emulators/global-setup.mjs',
          // The build is loaded as Node loads it, with no transform.
          server: { deps: { external: [/\/dist\//] } },
        },
      },
    ],
  },
});
