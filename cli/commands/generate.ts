import { Argument, InvalidArgumentError, Option, type Command } from 'commander';
import { UsageError } from '../../shared/errors.js';
import { msOf, parseCalendarTime } from '../../shared/records/time.js';
import { counted, formatCount } from '../../shared/text.js';
import { share, wholeNumber } from '../terminal/amounts.js';
import type { FileRecord } from '../input/record.js';
import type { Source } from '../input/source.js';
import { checkOutputs, openWriter, writeDurably } from '../output/write.js';
import { writeFolder } from '../generate/folder.js';
import { KINDS, noCounts, type Counts, type Kind, type Plan } from '../generate/plan.js';
import { PUBLISHED_FIELD, RECORD_KINDS, recordsOf, type RecordKind } from '../generate/records.js';
import { addExample } from '../terminal/help.js';
import { startProgress } from '../terminal/progress.js';

interface Flags {
  count: number;
  copies: number;
  kinds: Kind[];
  seed: number;
  start?: number;
  out?: string;
  report?: string;
}

const DEFAULT_START = '2026-01-01';
const BATCH_RECORDS = 1000;

export function define(command: Command): void {
  const kinds = new Option('--kinds <list>', `the kinds of copy, in equal parts: ${KINDS.join(', ')}, or all`);
  command
    .summary('make test data with a known number of copies')
    .description('Make seeded, synthetic data with a known number of copies. The true counts go to standard error.')
    .addArgument(new Argument('<what>', 'what to make').choices([...Object.keys(RECORD_KINDS), 'files']))
    .option('--count <n>', 'how many records or files, copies included', wholeNumber(0, 1e9), 1000)
    .option('--copies <share>', 'the share of them that are copies', share(0, 1), 0.2)
    .addOption(kinds.argParser(parseKinds).default(['exact'], 'exact'))
    .option('--seed <n>', 'the same seed and options give the same data', wholeNumber(0, 2 ** 32 - 1), 1)
    .option('--start <time>', `the first event time, or "now" (default: ${DEFAULT_START})`, parseStart)
    .option(
      '--out <path>',
      'a file, in the format of its extension (default: JSON Lines on standard output); for files, a new folder',
    )
    .option('--report <file>', 'write the true counts as JSON')
    .action(generate);
  addExample(
    command,
    'firstseen generate payments --count 10000 --copies 20% --kinds exact,restamped --out payments.csv',
    'firstseen run payments.csv --key transaction_id --time event_time --out unique.csv',
  );
}

function parseKinds(text: string): Kind[] {
  const names: readonly string[] = text === 'all' ? KINDS : text.split(',').map((name) => name.trim());
  const kinds = KINDS.filter((kind) => names.includes(kind));
  if (kinds.length === new Set(names).size) return kinds;
  throw new InvalidArgumentError(`Give some of ${KINDS.join(',')}, or all.`);
}

function parseStart(text: string): number {
  if (text === 'now') return Date.now();
  const time = parseCalendarTime(text);
  if (time === undefined) throw new InvalidArgumentError('Give a time such as 2026-01-31T12:00:00Z, or now.');
  return msOf(time);
}

async function generate(what: keyof typeof RECORD_KINDS | 'files', flags: Flags): Promise<void> {
  const { count, kinds, seed } = flags;
  const copies = Math.min(Math.round(count * flags.copies), Math.max(count - 1, 0));
  const plan: Plan = { count, copies, kinds, seed };
  const counts = noCounts();
  const { report, advice } =
    what === 'files'
      ? await makeFiles(plan, flags, counts)
      : await makeRecords(RECORD_KINDS[what], plan, flags, counts);
  if (flags.report !== undefined) await writeDurably(flags.report, `${JSON.stringify(report, null, 2)}\n`);
  const parts = kinds.map((kind) => `${formatCount(counts[kind])} ${kind}`).join(', ');
  process.stderr.write(
    `Made ${counted(counts.total, what.slice(0, -1))}: ${formatCount(counts.unique)} unique and ` +
      `${counted(counts.total - counts.unique, 'copy', 'copies')} (${parts}).\n${advice}\n`,
  );
}

async function makeFiles(plan: Plan, { out, start, report }: Flags, counts: Counts) {
  if (out === undefined || out === '-') throw new UsageError('name a new folder for the files with --out');
  if (plan.kinds.some((kind) => kind !== 'exact')) {
    throw new UsageError('files have only exact copies; leave out --kinds');
  }
  if (start !== undefined) throw new UsageError('files have no event time; leave out --start');
  await checkOutputs([], [report]);
  const reclaimableBytes = writeFolder(out, plan, counts);
  return { report: { ...counts, reclaimableBytes }, advice: `The copies take ${counted(reclaimableBytes, 'byte')}.` };
}

async function makeRecords(kind: RecordKind, plan: Plan, flags: Flags, counts: Counts) {
  await checkOutputs([], [flags.out ?? '-', flags.report]);
  const source: Source = { path: 'the generated data', format: 'jsonl' };
  const writer = await openWriter(flags.out);
  const progress = startProgress('Generating');
  progress.expect(plan.count);
  try {
    let batch: FileRecord[] = [];
    for (const payload of recordsOf(kind, plan, flags.start ?? parseStart(DEFAULT_START), counts)) {
      batch.push({ source, line: counts.total, payload });
      if (batch.length < BATCH_RECORDS) continue;
      await writer.write(batch);
      progress.advance(batch.length);
      batch = [];
    }
    await writer.write(batch);
    await writer.close();
  } finally {
    progress.clear();
    await writer.abort();
  }
  const rules = [
    `--key ${kind.key} --time ${kind.time}`,
    plan.kinds.includes('varied') && '--normalize',
    plan.kinds.includes('late') && `--published-at ${PUBLISHED_FIELD} --ignore ${PUBLISHED_FIELD} --late drop`,
  ];
  return { report: counts, advice: `These rules find the copies: ${rules.filter(Boolean).join(' ')}` };
}
