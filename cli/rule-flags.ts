import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { DEFAULT_RULES_FILE, loadRules } from '../shared/config/load.js';
import { parseStream, pickStream } from '../shared/config/parse.js';
import type { Rules, Stream } from '../shared/config/rules.js';
import type { StreamOptions } from '../shared/config/schema.js';
import { optionsOf } from '../shared/config/stream.js';
import { UsageError } from '../shared/errors.js';
import { formatNamed } from './input/formats.js';

export const DEFAULT_STREAM = 'events';

/** Each is named after an option of the rules file. */
const FLAGS = {
  key: ['<fields>', 'fields that identify a record, such as id or order.id,line (default: the whole record)'],
  ignore: ['<fields>', 'fields left out when records are compared'],
  normalize: ['[fields]', 'compare these key fields, or all, apart from case and spacing'],
  nullKeys: ['<reject|allow>', 'what a missing, null or blank key field does (default: reject)'],
  time: ['<field>', 'the event-time field'],
  timezone: ['<zone>', 'the zone of times that give none (default: UTC)'],
  timeFormat: ['<pattern>', 'how times are written, such as "dd/MM/yyyy HH:mm"'],
  window: ['<duration>', 'how long after its event time a record is late, such as 1h (default: 24h)'],
  late: ['<check|drop>', 'what happens to a late record (default: check)'],
  keep: ['<first|earliest|latest>', 'which copy wins (default: first)'],
  orderBy: ['<fields>', 'the field, or fields in turn, that earliest and latest go by (default: the time field)'],
  per: ['<duration>', 'keep one record per key in each such period of event time'],
} as const;

type RuleName = keyof typeof FLAGS;
const LISTS: readonly string[] = ['key', 'ignore', 'normalize', 'orderBy'];

export type RuleFlags = { config?: string; stream?: string } & { [name in RuleName]?: string | true };

export const flagOf = (option: string) => `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

/** `only` limits the flags to those that a command can use. */
export function addRuleFlags(command: Command, only = Object.keys(FLAGS) as RuleName[]): Command {
  command
    .option(
      '--config <file>',
      `take the rules from this file (default: ./${DEFAULT_RULES_FILE}, unless --key is given)`,
    )
    .option('--stream <name>', `the stream (default: the only one in the rules file, or else "${DEFAULT_STREAM}")`);
  for (const name of only) {
    const [value, description] = FLAGS[name];
    // A repeated --key adds to the key: taking only the last one would merge records that differ.
    const gather = (next: string, previous?: string | true) =>
      LISTS.includes(name) && name !== 'orderBy' && typeof previous === 'string' ? `${previous},${next}` : next;
    command.option(`${flagOf(name)} ${value}`, description, gather);
  }
  return command;
}

export interface ChosenRules {
  stream: Stream;
  /** The rules file, if one was used. */
  file?: { path: string; rules: Rules };
}

/** The files are checked by `separateInputs`, since `--normalize` may have taken the only one. */
export function addInputsArgument(command: Command, help: string): Command {
  return command.usage('[options] <files...>').argument('[files...]', help);
}

/** In `--normalize FILE`, the flag has no value and the file is an input. */
export function separateInputs<Flags extends RuleFlags>(
  paths: string[],
  flags: Flags,
  command: Command,
): { paths: string[]; flags: Flags } {
  const { normalize, key } = flags;
  if (typeof normalize === 'string' && !fieldsIn(key).includes(normalize) && isInput(normalize, paths.length === 0)) {
    // Inputs keep the order of the command line, which decides the first copy.
    const words = command.parent?.args ?? [];
    const before = words.slice(0, words.indexOf('--normalize'));
    const place = paths.filter((path) => before.includes(path)).length;
    return { paths: paths.toSpliced(place, 0, normalize), flags: { ...flags, normalize: true } };
  }
  if (paths.length === 0) throw new UsageError('name a file to read, or - for standard input');
  return { paths, flags };
}

/** Beside other inputs, a bare word stays a field even if a file has that name. */
function isInput(word: string, isAlone: boolean): boolean {
  if (word === '-' || isAlone) return true;
  return existsSync(word) && (formatNamed(word) !== undefined || /[\\/]/.test(word));
}

function fieldsIn(flag: string | true | undefined): string[] {
  return typeof flag === 'string' ? flag.split(',').map((field) => field.trim()) : [];
}

export function rulesPathOf({ config, key }: RuleFlags): string | undefined {
  return config ?? (key === undefined && existsSync(DEFAULT_RULES_FILE) ? DEFAULT_RULES_FILE : undefined);
}

function optionsGiven(flags: RuleFlags): Record<string, unknown> {
  const given: Record<string, unknown> = {};
  for (const name of Object.keys(FLAGS) as RuleName[]) {
    const value = flags[name];
    if (value !== undefined) given[name] = LISTS.includes(name) && value !== true ? fieldsIn(value) : value;
  }
  // A lone field must be in every record, and a field in a list need not be.
  if (fieldsIn(flags.orderBy).length === 1) given.orderBy = flags.orderBy;
  return given;
}

/** The flags, laid over the rules file's stream or else over the one that a state remembers. */
export function rulesFrom(flags: RuleFlags, remembered: Stream[] = []): ChosenRules {
  const path = rulesPathOf(flags);
  const file = path === undefined ? undefined : { path, rules: loadRules(path) };
  const name = flags.stream ?? DEFAULT_STREAM;
  const base = file ? pickStream(file.rules.streams, flags.stream) : remembered.find((stream) => stream.name === name);
  const options: StreamOptions = base ? optionsOf(base) : {};
  // These two were filled in from options that a flag may now change.
  if (base?.orderBy === base?.time || flags.keep === 'first') delete options.orderBy;
  if (base && base.key.length > 0 && String(base.normalize) === String(base.key)) options.normalize = true;

  const refuse = (option: string, problem: string) => {
    const [first = option] = option.split('.');
    return new UsageError(`${first in FLAGS ? flagOf(first) : option} ${problem}`);
  };
  return { stream: parseStream(base?.name ?? name, { ...options, ...optionsGiven(flags) }, refuse), file };
}

/** The key in words, for a summary. */
export function describeKey({ key, ignore, normalize }: Stream): string {
  const whole = `the whole record${ignore.length > 0 ? ` less ${ignore.join(', ')}` : ''}`;
  const normalized = normalize === true || normalize.length > 0;
  return `${key.length > 0 ? key.join(', ') : whole}${normalized ? ' (normalised)' : ''}`;
}
