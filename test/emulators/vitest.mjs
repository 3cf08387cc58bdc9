// For *.emulator.test.ts files: the harness, with everything that a test starts stopped when the test ends.
import { describe, inject, onTestFinished, test } from 'vitest';
import { createDeployment } from './deployment.mjs';
import { startFunction } from './function.mjs';

/** Undefined where an emulator is missing. It is also put in `process.env`, for clients and commands to find. */
export const env = inject('emulatorEnv');
Object.assign(process.env, env);

export const emulatorTest = test.skipIf(!env);
export const describeOnEmulators = describe.skipIf(!env);

/** Stops a function, proxy or deployment when the running test ends. */
export async function forThisTest(starting) {
  const started = await starting;
  onTestFinished(() => started.stop());
  return started;
}

export const deploy = (rules, options) => forThisTest(createDeployment(env, rules, options));
export const runFunction = (deployment, options) => forThisTest(startFunction(deployment, options));
