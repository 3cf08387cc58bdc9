import type { Command } from 'commander';
import { databasePath } from '../../shared/embedded/folder.js';
import { EXIT } from '../exit.js';
import { addReadFlags } from '../input/flags.js';
import { checkOutputs } from '../output/write.js';
import { addExample } from '../terminal/help.js';
import { addRuleFlags, rulesFrom, type ChosenRules } from '../rule-flags.js';
import { addBloomFlags, filterWithBloom, type BloomFlags } from '../run/bloom.js';
import { deduplicate, type RunFlags } from '../run/deduplicate.js';
import type { Tally } from '../run/tally.js';

export function define(command: Command): void {
  command
    .summary('deduplicate files')
    .description('Deduplicate files. Kept records come out in input order, and a summary goes to standard error.')
    .argument('<files...>', 'CSV, TSV, JSON Lines, JSON or Parquet, gzipped or not; - is standard input')
    .option('--out <file>', 'write kept records here, in the format of its extension (default: standard output)')
    .option('--dropped <file>', 'write the other records here, with their reasons')
    .option('--report <file>', 'write the counts here, as JSON')
    .option('--state <dir>', 'remember keys in this folder, so that only what is new or better comes out');
  addRuleFlags(command).option(
    '--published-at <time|field>',
    'when records were published, or "now"; without it none is late',
  );
  addBloomFlags(command);
  addReadFlags(command).action(run);
  addExample(
    command,
    `printf 'id,amount\\n1,10\\n2,20\\n1,10\\n' > orders.csv`,
    'firstseen run orders.csv --key id --out unique.csv',
  );
}

async function run(paths: string[], flags: RunFlags & BloomFlags): Promise<void> {
  const chosen = rulesFrom(flags);
  const alsoRead = [chosen.file?.path, flags.state && databasePath(flags.state)].flatMap((path) => path || []);
  await checkOutputs([...paths, ...alsoRead], [flags.out ?? '-', flags.dropped, flags.report]);
  const tally = await sift(paths, flags, chosen);
  process.stderr.write(tally.summary(chosen));
  if (tally.counts.rejected > 0) process.exitCode = EXIT.findings;
}

async function sift(paths: string[], flags: RunFlags & BloomFlags, chosen: ChosenRules): Promise<Tally> {
  if ((flags.bloom ?? flags.errorRate) !== undefined) return filterWithBloom(paths, flags, chosen.stream);
  if (flags.state === undefined) return deduplicate(paths, flags, chosen.stream);
  const { withState } = await import('../run/state.js');
  return withState(flags.state, chosen, flags, (state) => deduplicate(paths, flags, state.stream, state));
}
