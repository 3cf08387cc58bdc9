import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    root: fileURLToPath(new URL('..', import.meta.url)),
    include: ['test/**/*.test.ts'],
    // A zone far from UTC shows up any use of the machine's.
    env: { METADATA_SERVER_DETECTION: 'none', TZ: 'Pacific/Auckland' },
    // Only there to end a hang: no test asserts on speed.
    testTimeout: 120_000,
    hookTimeout: 300_000,
  },
});
