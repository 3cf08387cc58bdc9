import { Option, type Command } from 'commander';
import { pickStream } from '../../shared/config/parse.js';
import { UsageError } from '../../shared/errors.js';
import { erase, hasContent } from '../../shared/operations/forget/erase.js';
import type { Match } from '../../shared/operations/forget/find.js';
import { findSubject, type Subject } from '../../shared/operations/forget/subject.js';
import { formatTime, type Micros } from '../../shared/records/time.js';
import { counted, formatCount } from '../../shared/text.js';
import { addTargetFlags, timeFlag, withTarget, type TargetFlags } from '../target.js';
import { addExample } from '../terminal/help.js';
import { note } from '../terminal/progress.js';
import { formatTable } from '../terminal/table.js';

interface Flags extends TargetFlags {
  stream?: string;
  where?: string;
  at?: Micros;
  hash?: true;
  since?: Micros;
  yes?: true;
  json?: true;
}

const MATCHES_SHOWN = 20;

export function define(command: Command): void {
  command
    .summary("erase a key's or a person's content")
    .description(
      'Erase the content of matching records from the table and the ledger, and keep their hashes, so that a copy ' +
        'does not bring them back. It shows what matches, and erases only with --yes. Safe to repeat.',
    )
    .argument('[value...]', 'a key, as for explain; under a key of one field, several keys');
  const where = new Option('--where <column=value>', 'the records with this value in a declared column');
  addTargetFlags(command)
    .option('--stream <name>', 'the stream (default: the only one)')
    .addOption(where.conflicts(['at', 'hash']).argParser(onlyOnce))
    .option('--at <time>', 'a time in the period, where the rules have `per`', timeFlag)
    .option('--hash', 'the values are hashes from _key')
    .option('--since <time>', 'search only rows dated, and entries dropped, from this time on', timeFlag)
    .option('--yes', 'erase what matches, which cannot be undone')
    .option('--json', 'print the matches as JSON')
    .action(run);
  addExample(
    command,
    `printf '{"id":"a","name":"Ada"}\\n{"id":"b","name":"Bo"}\\n' | firstseen run - --key id --state state`,
    'firstseen forget --state state --stream events a',
    'firstseen forget --state state --stream events a --yes',
  );
}

/** A second condition would silently take the place of the first, and match other records than were meant. */
function onlyOnce(text: string, earlier?: string): string {
  if (earlier !== undefined) throw new UsageError('give --where only once');
  return text;
}

function subjectOf(values: string[], { where, at, hash }: Flags): Subject {
  if (where === undefined && values.length > 0) return { values, at, areHashes: hash };
  if (where !== undefined && values.length === 0) return { where };
  throw new UsageError("say what to forget with either a key's values or --where COLUMN=VALUE");
}

async function run(values: string[], flags: Flags): Promise<void> {
  const subject = subjectOf(values, flags);
  const isErasing = flags.yes === true;
  const { stream, matches } = await withTarget(flags, { write: isErasing, full: true }, async (target) => {
    const stream = pickStream(target.streams, flags.stream);
    const startMs = Date.now();
    const found = await findSubject({ warehouse: target.warehouse, stream, since: flags.since }, subject);
    if (isErasing && found.length > 0) {
      await target.prepareErasure?.(stream.name);
      await erase({ ...target, claims: target.seenSet?.(stream).claims }, stream, found, startMs);
    }
    return { stream: stream.name, matches: found.filter(hasContent) };
  });
  const rows = matches.filter(({ place }) => place === 'table').length;
  const result = { stream, erased: isErasing, rows, entries: matches.length - rows };
  if (flags.json) process.stdout.write(`${JSON.stringify({ ...result, matches: matches.map(shown) }, null, 2)}\n`);
  else process.stdout.write(terminalResult(result, matches));
  if (isErasing && flags.state !== undefined) await noteIfServed(flags.state);
}

/** Once it is erased, its content is not printed, since a log of the command would keep it. */
function shown({ place, reason, key, eventTime, delivery }: Match) {
  return { place, reason, key, eventTime: formatTime(eventTime), delivery };
}

function terminalResult(result: { stream: string; erased: boolean; rows: number; entries: number }, matches: Match[]) {
  const { stream, erased, rows, entries } = result;
  if (matches.length === 0) return `Nothing in ${stream} matches, or it has been erased already.\n`;
  const lines = matches.slice(0, MATCHES_SHOWN).map((match) => {
    const { place, reason, key, eventTime } = shown(match);
    return [reason ? `${place}, ${reason}` : place, eventTime, key ?? '', ...(erased ? [] : [match.excerpt ?? ''])];
  });
  const table = formatTable(['in', 'event time', 'key', ...(erased ? [] : ['record'])], lines);
  const more = matches.length > MATCHES_SHOWN ? `and ${formatCount(matches.length - MATCHES_SHOWN)} more\n` : '';
  const what = `${counted(rows, 'row')} and ${counted(entries, 'ledger entry', 'ledger entries')} of ${stream}`;
  return `${table}${more}\n${erased ? `Erased ${what}.` : `Would erase ${what}. Add --yes to do it.`}\n`;
}

async function noteIfServed(dir: string): Promise<void> {
  const { isRewritePending } = await import('../../shared/embedded/rewrite.js');
  if (!isRewritePending(dir)) return;
  note("free space in the state's file may hold erased content until `serve` stops and rewrites it");
}
