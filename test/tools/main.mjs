// `npm test` runs this first. A tool that cannot be installed only skips the tests that need it, except in CI.
import { TOOLS } from './catalog.mjs';
import { install } from './install.mjs';

for (const [name, tool] of Object.entries(TOOLS)) {
  if (tool.onlyForBenchmarks) continue;
  try {
    install(name);
  } catch (error) {
    console.error(error.message);
    if (process.env.CI === 'true') process.exitCode = 1;
  }
}
