import type { Command } from 'commander';
import { pickStream } from '../../shared/config/parse.js';
import { UsageError } from '../../shared/errors.js';
import { explain, isKnown } from '../../shared/operations/explain.js';
import { keysFor, type NamedKey } from '../../shared/operations/key-values.js';
import type { Micros } from '../../shared/records/time.js';
import { quoted } from '../../shared/text.js';
import { wholeNumber } from '../terminal/amounts.js';
import { EXIT } from '../exit.js';
import { addExample } from '../terminal/help.js';
import { terminalStory } from '../report/story.js';
import { addTargetFlags, timeFlag, withTarget, type TargetFlags } from '../target.js';

interface Flags extends TargetFlags {
  stream?: string;
  at?: Micros;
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

function hashedKey(value: string): NamedKey {
  if (!/^[0-9a-f]{32}$/i.test(value)) throw new UsageError(`a hash has 32 hex digits, unlike ${quoted(value)}`);
  return { key: value.toLowerCase(), label: value.toLowerCase() };
}

async function run(values: string[], flags: Flags): Promise<void> {
  const stories = await withTarget(flags, { write: false, full: true }, (target) => {
    const stream = pickStream(target.streams, flags.stream);
    const keys = flags.hash ? values.map(hashedKey) : keysFor(stream, values, flags.at);
    return explain(target, stream, keys, { limit: flags.limit, nowMs: Date.now() });
  });
  const known = stories.filter(isKnown);
  // Bare values make a key for each order that they could be in, of which most will be unknown.
  const shown = flags.hash ? stories : known.length > 0 ? known : stories.slice(0, 1);
  if (!shown.every(isKnown)) process.exitCode = EXIT.findings;
  process.stdout.write(flags.json ? `${JSON.stringify(shown, null, 2)}\n` : shown.map(terminalStory).join('\n'));
}
