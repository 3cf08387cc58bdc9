/** For tests that need a tool which is not there: says how to get it, and in CI fails instead of skipping. */
export function reportMissing(tests, advice) {
  if (process.env.CI === 'true') throw new Error(`Cannot run ${tests}. ${advice}`);
  process.stderr.write(`Skipping ${tests}. ${advice}\n`);
}
