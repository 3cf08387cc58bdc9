// Vitest runs this once, and only if a *.emulator.test.ts file is among those selected.
import { locateEmulators } from './locate.mjs';
import { startEmulators } from './start.mjs';

export default async function setup(project) {
  const located = locateEmulators();
  if (located.missing.length > 0 && process.env.CI !== 'true') {
    console.warn(['Skipping the emulator tests.', ...located.missing].join('\n'));
    return undefined;
  }
  const { env, stop } = await startEmulators(located);
  project.provide('emulatorEnv', env);
  return stop;
}
