import { test } from 'vitest';
import { describeOnEmulators, env } from '../emulators/vitest.mjs';
import { runTrial } from './trial.mjs';

// Side by side, as each spends most of its time waiting out cuts and leases. The last cut overlaps the kills'
// leases, so that they are not waited for afterwards.
describeOnEmulators('kills and outages under load lose nothing and leave one row per key', () => {
  test.concurrent.for([
    { contender: 'firstseen', faults: ['BigQuery', 'kill', 'kill', 'kill', 'claims'], kills: 3, cuts: 2 },
    { contender: 'firstseen-bigtable', faults: ['kill', 'kill', 'claims'], kills: 2, cuts: 1 },
  ])('$contender', { timeout: 600_000 }, async ({ contender, faults, kills, cuts }, { expect }) => {
    const result = await runTrial(env, contender, { faults, seed: 1 });
    expect(result).toMatchObject({ kills, cuts, lost: 0, doubled: 0, unaccounted: 0 });
    expect(result.redeliveries).toBeGreaterThan(0);
  });
});
