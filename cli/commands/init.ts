import { lstatSync, writeFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { basename } from 'node:path';
import type { Command } from 'commander';
import { parse } from 'yaml';
import { DEFAULT_RULES_FILE } from '../../shared/config/load.js';
import { checkNames, parseRules, pickStream } from '../../shared/config/parse.js';
import { UsageError } from '../../shared/errors.js';
import { counted, printable, quoted } from '../../shared/text.js';
import { propose } from '../init/propose.js';
import { rereadable } from '../init/sample.js';
import { addReadFlags, INPUTS_HELP, type ReadFlags } from '../input/flags.js';
import { STANDARD_STREAM } from '../input/open.js';
import { DEFAULT_STREAM, flagOf } from '../rule-flags.js';
import { deduplicate } from '../run/deduplicate.js';
import { addExample } from '../terminal/help.js';
import { note } from '../terminal/progress.js';

interface Flags extends ReadFlags {
  key?: string[];
  stream?: string;
  out: string;
}

export function define(command: Command): void {
  const addFields = (text: string, before: string[] = []) => [...before, ...text.split(',').map((each) => each.trim())];
  command
    .summary('write rules from a sample')
    .description('Write a rules file that fits a sample, and show what it would keep and drop. It replaces no file.')
    .argument('<sample...>', INPUTS_HELP)
    .option('--key <fields>', 'fields that identify a record (default: guessed)', addFields)
    .option('--stream <name>', "the stream's name (default: the sample's)")
    .option('--out <file>', 'the rules file to write', DEFAULT_RULES_FILE);
  addReadFlags(command).action(init);
  addExample(
    command,
    'firstseen generate payments --kinds exact,restamped --out payments.jsonl',
    'firstseen init payments.jsonl',
  );
}

async function init(samples: string[], { key, stream: givenName, out, ...readFlags }: Flags): Promise<void> {
  if (lstatSync(out, { throwIfNoEntry: false })) {
    throw new UsageError(`${quoted(out)} exists already, and init replaces no file. Name another with --out.`);
  }
  const name = givenName ?? nameAfter(samples[0] ?? '');
  checkNames([name], []);
  const paths = await Promise.all(samples.map(rereadable));
  const { text, source, flags, fieldsLeftOut } = await propose(name, paths, readFlags, key);
  if (flags.messages && !readFlags.messages)
    note('the sample holds Pub/Sub messages, so it is read as with --messages');

  // The trial goes by the file's own text, so it shows what the next command will do.
  const stream = pickStream(parseRules(parse(text)).streams, name);
  const tally = await deduplicate(paths, { ...flags, out: devNull }, stream);
  writeFileSync(out, text, { flag: 'wx' });

  if (fieldsLeftOut > 0) note(`${counted(fieldsLeftOut, 'more field')} got no column, to keep the file short`);
  const next = ['firstseen', 'run', ...samples, ...flagWords(flags), '--state', 'state'];
  if (out !== DEFAULT_RULES_FILE) next.push('--config', out);
  const lines = [
    printable(`Wrote ${out}, with the stream ${name}${source ? ` for ${source}` : ''}. On the sample, its rules give:`),
    '',
    tally.summary({ stream }),
    'Check the key in that file. Then load the sample into a state folder:',
    printable(`  ${next.map(shellWord).join(' ')} > /dev/null`),
  ];
  process.stdout.write(`${lines.join('\n')}\n`);
}

/** `data/order-lines.csv.gz` gives `order_lines`. */
function nameAfter(path: string): string {
  const name = basename(path).replace(/\..*/s, '').replaceAll('-', '_');
  return path !== STANDARD_STREAM && /^[A-Za-z]\w{0,99}$/.test(name) ? name : DEFAULT_STREAM;
}

/** The flags as a user would type them. */
function flagWords(flags: ReadFlags): string[] {
  return Object.entries(flags).flatMap(([name, value]: [string, string | number | boolean | undefined]) => {
    const flag = flagOf(name);
    // Only `--no-header` exists, so `header` is true by default.
    if (value === undefined || (name === 'header' && value === true)) return [];
    if (typeof value === 'boolean') return [value ? flag : flag.replace('--', '--no-')];
    return [flag, value === '\t' ? 'tab' : String(value)];
  });
}

function shellWord(word: string): string {
  return /^[\w./=,:@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
