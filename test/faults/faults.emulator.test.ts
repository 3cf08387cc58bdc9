import { expect } from 'vitest';
import { emulatorTest, env } from '../emulators/vitest.mjs';
import { runTrial } from './trial.mjs';

emulatorTest(
  'kills and outages under load lose nothing and leave one row per key',
  async () => {
    const faults = ['kill', 'Firestore', 'kill', 'BigQuery', 'kill'];
    const result = await runTrial(env, 'firstseen', { faults, seed: 1 });
    expect(result).toMatchObject({ kills: 3, cuts: 2, lost: 0, doubled: 0, unaccounted: 0 });
    expect(result.redeliveries).toBeGreaterThan(0);
  },
  600_000,
);
