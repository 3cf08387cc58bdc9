import type { Command } from 'commander';
import { isAttribute, type Stream } from '../../shared/config/rules.js';
import { UsageError } from '../../shared/errors.js';
import { quoted } from '../../shared/text.js';
import { share } from '../terminal/amounts.js';
import { addReadFlags, type ReadFlags } from '../input/flags.js';
import { inputName } from '../input/open.js';
import { fieldsOf, readRecords } from '../input/read.js';
import { addExample } from '../terminal/help.js';
import { approximateProfiler, exactProfiler } from '../profile/profiler.js';
import { profileText } from '../profile/text.js';
import { note, startProgress } from '../terminal/progress.js';
import { addRuleFlags, rulesFrom, type RuleFlags } from '../rule-flags.js';

type Flags = RuleFlags & ReadFlags & { rsd: number; approximate?: true; json?: true };

export function define(command: Command): void {
  command
    .summary('see what a key would keep and drop')
    .description(
      'Count what exact, by-key and normalised matching would keep and drop. Without --key, also suggest keys.',
    )
    .argument('<file...>', 'the inputs, or - for standard input');
  addRuleFlags(command, ['key', 'ignore', 'normalize', 'nullKeys', 'time', 'timezone', 'timeFormat', 'per'])
    .option('--approximate', 'only estimate the distinct count, in constant memory')
    .option('--rsd <share>', "the estimate's relative standard deviation", share(0.001, 0.5), 0.05)
    .option('--json', 'print the profile as JSON');
  addReadFlags(command).action(profile);
  addExample(
    command,
    'firstseen generate customers --kinds exact,restamped,varied --out customers.csv',
    'firstseen profile customers.csv',
    'firstseen profile customers.csv --key email --time updated_at',
  );
}

function checkUsable({ key, perMs, time }: Stream): void {
  const attribute = key.find(isAttribute);
  if (attribute) throw new UsageError(`the key has ${quoted(attribute)}, but records in files have no attributes`);
  if (perMs !== undefined && time === undefined)
    throw new UsageError('per needs each record to have a time: give --time');
}

async function profile(paths: string[], flags: Flags): Promise<void> {
  const { stream } = rulesFrom(flags);
  checkUsable(stream);
  const profiler = (flags.approximate ? approximateProfiler : exactProfiler)(stream, flags.rsd);
  const options = {
    ...flags,
    fields: fieldsOf(stream),
    timeFormat: stream.timeFormat,
    progress: startProgress('Reading'),
  };
  let firstRejection: string | undefined;
  for await (const records of readRecords(paths, options)) {
    for (const { source, line, payload, problem } of records) {
      const cause = profiler.add({ payload, problem, attributes: {}, publishedAt: 0n, delivery: '' });
      if (cause !== undefined) firstRejection ??= `${inputName(source.path)}, line ${line}: ${cause}`;
    }
  }
  const result = profiler.finish();
  process.stdout.write(flags.json ? `${JSON.stringify(result, null, 2)}\n` : profileText(result, stream, flags.rsd));
  if (firstRejection !== undefined) note(`the first rejected record is in ${firstRejection}`);
}
