import type { Command } from 'commander';
import { pickStream } from '../../shared/config/parse.js';
import { Outage } from '../../shared/errors.js';
import { explain, isKnown } from '../../shared/operations/explain.js';
import { hashedKey, keysFor } from '../../shared/operations/key-values.js';
import type { Micros } from '../../shared/records/time.js';
import { wholeNumber } from '../terminal/amounts.js';
import { EXIT } from '../exit.js';
import { addExample } from '../terminal/help.js';
import { terminalStory } from '../report/story.js';
import { addTargetFlags, timeFlag, withTarget, type TargetFlags } from '../target.js';

interface Flags extends TargetFlags {
  stream?: string;
  at?: Micros;
  since?: Micros;
  until?: Micros;
  hash?: true;
  limit: number;
  json?: true;
}

export function define(command: Command): void {
  command
    .summary("tell one key's story")
    .description(
      'Show the row that won a key, each copy that was dropped and why, and the state of its claim. ' +
        'Exits 1 if nothing is known of the key.',
    )
    .argument('<value...>', 'a value or FIELD=VALUE for each key field, or a whole record as JSON');
  addTargetFlags(command)
    .option('--stream <name>', 'the stream (default: the only one)')
    .option('--at <time>', 'a time in the period, where the rules have `per`', timeFlag)
    .option('--since <time>', 'read only rows dated, and entries dropped, from this time on', timeFlag)
    .option('--until <time>', 'and before this time', timeFlag)
    .option('--hash', 'the values are hashes from _key, as reconcile prints them')
    .option('--limit <count>', 'show at most this many dropped copies', wholeNumber(1, 100_000), 100)
    .option('--json', 'print an array of stories')
    .action(run);
  addExample(
    command,
    `printf '{"id":"a","amount":5}\\n{"id":"a","amount":7}\\n' | firstseen run - --key id --state state`,
    'firstseen explain --state state --stream events a',
  );
}

function withAdvice(error: unknown): never {
  if (!(error instanceof Outage) || !/bytes billed/i.test(error.message)) throw error;
  throw new Outage(`${error.message}\nRead fewer days with --since and --until, or raise --max-bytes-billed.`);
}

async function run(values: string[], flags: Flags): Promise<void> {
  const stories = await withTarget(flags, { write: false, full: true }, (target) => {
    const stream = pickStream(target.streams, flags.stream);
    const keys = flags.hash ? values.map(hashedKey) : keysFor(stream, values, flags.at);
    return explain(target, stream, keys, { ...flags, nowMs: Date.now() }).catch(withAdvice);
  });
  const known = stories.filter(isKnown);
  // Bare values make a key for each order that they could be in, of which most will be unknown.
  const likeliest = known.length > 0 ? known : stories.slice(0, 1);
  const shown = flags.hash ? stories : likeliest;
  const isBounded = flags.since !== undefined || flags.until !== undefined;
  if (!shown.every(isKnown)) process.exitCode = EXIT.findings;
  process.stdout.write(
    flags.json
      ? `${JSON.stringify(shown, null, 2)}\n`
      : shown.map((story) => terminalStory(story, isBounded)).join('\n'),
  );
}
