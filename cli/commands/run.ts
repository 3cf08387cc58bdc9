import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { databasePath } from '../../shared/embedded/folder.js';
import { EXIT } from '../exit.js';
import { addReadFlags, INPUTS_HELP } from '../input/flags.js';
import { addWriteFlags } from '../output/flags.js';
import { checkOutputs } from '../output/write.js';
import { addInputsArgument, addRuleFlags, rulesFrom, rulesPathOf, separateInputs } from '../rule-flags.js';
import { addBloomFlags, filterWithBloom, type BloomFlags } from '../run/bloom.js';
import { deduplicate, type RunFlags } from '../run/deduplicate.js';
import { addExample } from '../terminal/help.js';

export function define(command: Command): void {
  command
    .summary('deduplicate files')
    .description('Deduplicate files. Kept records come out in input order, and a summary goes to standard error.');
  addInputsArgument(command, INPUTS_HELP)
    .option('--out <file>', 'write kept records here, in the format of its extension (default: standard output)')
    .option('--dropped <file>', 'write the other records here, with their reasons')
    .option('--report <file>', 'write the counts here, as JSON')
    .option('--state <dir>', 'remember keys in this folder, so that only what is new or better comes out');
  addRuleFlags(command).option(
    '--published-at <time|field>',
    'when records were published, or "now"; without it none is late',
  );
  addBloomFlags(command);
  addWriteFlags(command);
  addReadFlags(command).action(run);
  addExample(
    command,
    `printf 'id,amount\\n1,10\\n2,20\\n1,10\\n' > orders.csv`,
    'firstseen run orders.csv --key id --out unique.csv',
  );
}

async function run(givenPaths: string[], givenFlags: RunFlags & BloomFlags, command: Command): Promise<void> {
  const { paths, flags } = separateInputs(givenPaths, givenFlags, command);
  const alsoRead = [rulesPathOf(flags), flags.state && databasePath(flags.state)].flatMap((path) => path || []);
  await checkOutputs([...paths, ...alsoRead], [flags.out ?? '-', flags.dropped, flags.report]);
  const { chosen, tally } = await runFiles(paths, flags);
  process.stderr.write(tally.summary(chosen));
  if (tally.counts.rejected > 0) process.exitCode = EXIT.findings;
}

async function runFiles(paths: string[], flags: RunFlags & BloomFlags) {
  const usesBloom = (flags.bloom ?? flags.errorRate) !== undefined;
  if (usesBloom || flags.state === undefined) {
    const chosen = rulesFrom(flags);
    return { chosen, tally: await (usesBloom ? filterWithBloom : deduplicate)(paths, flags, chosen.stream) };
  }
  // Wrong rules should leave no new folder behind.
  if (!existsSync(databasePath(flags.state))) rulesFrom(flags);
  const { withState } = await import('../run/state.js');
  return withState(flags.state, flags, (state) => deduplicate(paths, flags, state.stream, state));
}
