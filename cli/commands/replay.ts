import { InvalidArgumentError, type Command } from 'commander';
import { formatDuration, parseDuration } from '../../shared/config/duration.js';
import { loadRules } from '../../shared/config/load.js';
import { pickStream } from '../../shared/config/parse.js';
import type { Stream } from '../../shared/config/rules.js';
import { checkStream } from '../../shared/dedupe/remembered-rules.js';
import { UsageError } from '../../shared/errors.js';
import type { Waiting } from '../../shared/operations/bulk/router.js';
import { DEFAULT_QUIET_MS, replayDeadLetters } from '../../shared/operations/dead-letters.js';
import { replayLedger, type Replayed } from '../../shared/operations/replay.js';
import type { Micros } from '../../shared/records/time.js';
import { counted, formatCount, printable } from '../../shared/text.js';
import { deliveryProgress } from '../backfill/progress.js';
import { outcomesText } from '../backfill/report.js';
import { EXIT } from '../exit.js';
import { SpillFile } from '../temporary.js';
import { addExample } from '../terminal/help.js';
import { clearProgress, note } from '../terminal/progress.js';
import { formatTable } from '../terminal/table.js';
import { addTargetFlags, timeFlag, withTarget, type Target, type TargetFlags } from '../target.js';

const DEAD_LETTERS = 'dead-letters';

interface Flags extends TargetFlags {
  stream?: string;
  from: string[];
  since?: Micros;
  wait?: number;
  config?: string;
  dryRun?: boolean;
  json?: true;
}

function sources(text: string, earlier: string[] = []): string[] {
  const all = [...new Set([...earlier, ...text.split(',').map((source) => source.trim())])];
  if (all.join() === DEAD_LETTERS || all.every((source) => source === 'rejected' || source === 'late')) return all;
  throw new InvalidArgumentError(`It must be ${DEAD_LETTERS}, rejected, late, or rejected,late.`);
}

export function define(command: Command): void {
  command
    .summary('send dead letters, or rejected or late records, through again')
    .description(
      'Send records through the rules again, with their attributes and first publish times, once the cause is fixed. ' +
        'Safe to repeat. Exits 1 if some are left, such as those that the rules would drop again.',
    );
  addTargetFlags(command)
    .option('--stream <name>', 'the stream (default: the only one)')
    .requiredOption('--from <source>', `${DEAD_LETTERS}, or from the ledger: rejected, late, or rejected,late`, sources)
    .option('--since <time>', 'from the ledger, only what was dropped from this time on', timeFlag)
    .option('--wait <duration>', 'end once no dead letter has come for this long (default: 1m)', waitFlag)
    .option('--config <file>', 'the fixed rules, if no message has passed through them yet')
    .option('--dry-run', 'count, and send nothing')
    .option('--json', 'print the counts as JSON')
    .action(run);
  addExample(
    command,
    `echo 'streams: { orders: { key: [id], columns: { id: string }, nullKeys: reject } }' > firstseen.yaml`,
    `printf '{"id":"a"}\\n{"id":null}\\n' | firstseen run - --state state || echo 'one was rejected'`,
    `echo 'streams: { orders: { key: [id], columns: { id: string }, nullKeys: allow } }' > firstseen.yaml`,
    'firstseen replay --state state --from rejected --config firstseen.yaml',
  );
}

function waitFlag(text: string): number {
  const ms = parseDuration(text);
  if (ms === undefined || ms === Infinity) throw new InvalidArgumentError('It must be a duration such as 30s or 2m.');
  return ms;
}

async function run(flags: Flags): Promise<void> {
  const { state, config, from, dryRun = false } = flags;
  const isLedger = !from.includes(DEAD_LETTERS);
  if (!isLedger && state !== undefined) {
    throw new UsageError('the embedded engine has no dead letters; try --from rejected,late');
  }
  if (!isLedger && flags.since !== undefined) throw new UsageError('--since applies only to the ledger');
  if (isLedger && flags.wait !== undefined) throw new UsageError('--wait applies only to dead letters');
  const fixed = config === undefined ? undefined : pickStream(loadRules(config).streams, flags.stream);
  if (fixed && state && !dryRun) {
    const { adoptRules } = await import('../../shared/embedded/adopt-rules.js');
    await adoptRules(state, fixed);
  }

  const result = await withTarget(flags, { write: !dryRun, full: true }, async (target) => {
    const remembered = pickStream(target.streams, fixed?.name ?? flags.stream);
    const stream = fixed ? await checkStream(fixed, target.rules) : remembered;
    if (stream.topic !== undefined && !state) {
      process.stderr.write(`Every subscription of the topic ${printable(stream.topic)} gets what is sent again.\n`);
    }
    const replayed = await (isLedger ? fromLedger : fromDeadLetters)(target, stream, flags);
    return { stream: stream.name, from, dryRun, ...replayed };
  });
  if (result.left.length > 0) process.exitCode = EXIT.findings;
  if (flags.json) {
    process.stdout.write(`${JSON.stringify(result, null, 2)}\n`);
    return;
  }
  process.stdout.write(terminalResult(result, isLedger ? 'record' : 'dead letter'));
  if (result.left.length > 0 && isLedger && !fixed) {
    process.stderr.write('If you have changed the rules, name their file with --config.\n');
  }
}

function terminalResult(result: Replayed & { stream: string; dryRun: boolean }, noun: string): string {
  const { stream, dryRun, sent, left, inBulk } = result;
  let text = `${dryRun ? 'Would send' : 'Sent'} ${counted(sent, noun)} through ${stream} again.\n`;
  if (inBulk) {
    const outcomes = inBulk.outcomes ? `: ${outcomesText(inBulk.outcomes, inBulk.records)}` : '';
    text += `  ${formatCount(inBulk.records)} in bulk${outcomes}\n`;
  }
  const rows = left.map(({ cause, count }) => [formatCount(count), cause]);
  return rows.length > 0 ? `${text}\n${formatTable(['left', 'cause'], rows)}` : text;
}

async function fromLedger(target: Target, stream: Stream, { from, since, dryRun = false }: Flags): Promise<Replayed> {
  const spill = new SpillFile<Waiting>();
  const bulk = target.bulk && { ...target.bulk(stream), spill };
  const options = { reasons: from, since, dryRun, nowMs: Date.now(), progress: deliveryProgress() };
  try {
    return await replayLedger({ ...target, topic: target.topic(stream), bulk }, stream, options);
  } finally {
    clearProgress();
    await spill.discard();
  }
}

function fromDeadLetters(target: Target, stream: Stream, flags: Flags): Promise<Replayed> {
  const { dryRun = false, wait: quietMs = DEFAULT_QUIET_MS } = flags;
  const letters = target.deadLetters?.(stream);
  if (!letters) throw new UsageError('only a deployment has dead letters');
  note(`pulling until no dead letter has come for ${formatDuration(quietMs)}`);
  return replayDeadLetters(letters, target.topic(stream), { dryRun, quietMs, nowMs: Date.now });
}
