import type { Command } from 'commander';
import type { Arrival } from '../../shared/records/arrival.js';
import { microsOf, type Micros } from '../../shared/records/time.js';
import { addReadFlags, INPUTS_HELP, type ReadFlags } from '../input/flags.js';
import { inputName } from '../input/open.js';
import { fieldsOf, readRecords } from '../input/read.js';
import type { FileRecord } from '../input/record.js';
import { approximateProfiler, exactProfiler } from '../profile/profiler.js';
import { profileText } from '../profile/text.js';
import { addInputsArgument, addRuleFlags, rulesFrom, separateInputs, type RuleFlags } from '../rule-flags.js';
import { checkRulesFitFiles } from '../run/judge.js';
import { share } from '../terminal/amounts.js';
import { addExample } from '../terminal/help.js';
import { note, startProgress } from '../terminal/progress.js';

type Flags = RuleFlags & ReadFlags & { rsd: number; approximate?: true; json?: true };

export function define(command: Command): void {
  command
    .summary('see what a key would keep and drop')
    .description(
      'Count what exact, by-key and normalised matching would keep and drop. Without --key, also suggest keys.',
    );
  addInputsArgument(command, INPUTS_HELP);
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

/** As in `run`, a plain file's records count as published now. */
function arrivalOf({ payload, problem, attributes = {}, message }: FileRecord, now: Micros): Arrival {
  return { attributes, publishedAt: now, delivery: '', ...message, payload, problem };
}

async function profile(givenPaths: string[], givenFlags: Flags, command: Command): Promise<void> {
  const { paths, flags } = separateInputs(givenPaths, givenFlags, command);
  const { stream } = rulesFrom(flags);
  if (!flags.messages) checkRulesFitFiles(stream);
  const profiler = (flags.approximate ? approximateProfiler : exactProfiler)(stream, flags.rsd);
  const options = {
    ...flags,
    stream,
    fields: fieldsOf(stream),
    timeFormat: stream.timeFormat,
    progress: startProgress('Reading'),
  };
  const now = microsOf(Date.now());
  let firstRejection: string | undefined;
  for await (const records of readRecords(paths, options)) {
    for (const record of records) {
      const cause = profiler.add(arrivalOf(record, now));
      if (cause !== undefined) firstRejection ??= `${inputName(record.source.path)}, line ${record.line}: ${cause}`;
    }
  }
  const result = profiler.finish();
  process.stdout.write(flags.json ? `${JSON.stringify(result, null, 2)}\n` : profileText(result, stream, flags.rsd));
  if (firstRejection !== undefined) note(`the first rejected record is in ${firstRejection}`);
}
