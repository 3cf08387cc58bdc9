import { InvalidArgumentError, type Command } from 'commander';
import { loadRules } from '../../shared/config/load.js';
import { pickStream } from '../../shared/config/parse.js';
import type { Stream } from '../../shared/config/rules.js';
import { UsageError } from '../../shared/errors.js';
import { replayDeadLetters } from '../../shared/operations/dead-letters.js';
import { replayLedger, type Replayed } from '../../shared/operations/replay.js';
import type { Micros } from '../../shared/records/time.js';
import { counted, formatCount, printable } from '../../shared/text.js';
import { EXIT } from '../exit.js';
import { addExample } from '../terminal/help.js';
import { formatTable } from '../terminal/table.js';
import { addTargetFlags, timeFlag, withTarget, type Target, type TargetFlags } from '../target.js';

const DEAD_LETTERS = 'dead-letters';

interface Flags extends TargetFlags {
  stream?: string;
  from: string[];
  since?: Micros;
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

async function run(flags: Flags): Promise<void> {
  const { state, config, from, dryRun = false } = flags;
  const isLedger = !from.includes(DEAD_LETTERS);
  if (!isLedger && state !== undefined) {
    throw new UsageError('the embedded engine has no dead letters; try --from rejected,late');
  }
  if (!isLedger && flags.since !== undefined) throw new UsageError('--since applies only to the ledger');
  const fixed = config === undefined ? undefined : pickStream(loadRules(config).streams, flags.stream);
  if (fixed && state && !dryRun) await (await import('../../shared/embedded/adopt-rules.js')).adoptRules(state, fixed);

  const result = await withTarget(flags, { write: !dryRun, full: true }, async (target) => {
    const remembered = pickStream(target.streams, fixed?.name ?? flags.stream);
    const stream = fixed ?? remembered;
    if (stream.topic !== undefined && !state) {
      process.stderr.write(`Every subscription of the topic ${printable(stream.topic)} gets what is sent again.\n`);
    }
    return { stream: stream.name, from, dryRun, ...(await replay(target, stream, flags)) };
  });
  const { sent, left } = result;
  if (left.length > 0) process.exitCode = EXIT.findings;
  if (flags.json) return void process.stdout.write(`${JSON.stringify(result, null, 2)}\n`);
  const what = counted(sent, isLedger ? 'record' : 'dead letter');
  process.stdout.write(`${dryRun ? 'Would send' : 'Sent'} ${what} through ${result.stream} again.\n`);
  if (left.length === 0) return;
  const rows = left.map(({ cause, count }) => [formatCount(count), cause]);
  process.stdout.write(`\n${formatTable(['left', 'cause'], rows)}`);
  if (isLedger && !fixed) process.stderr.write('If you have changed the rules, name their file with --config.\n');
}

function replay(target: Target, stream: Stream, { from, since, dryRun = false }: Flags): Promise<Replayed> {
  const topic = target.topic(stream);
  const letters = from.includes(DEAD_LETTERS) ? target.deadLetters?.(stream) : undefined;
  return letters
    ? replayDeadLetters(letters, topic, { dryRun, startMs: Date.now() })
    : replayLedger(target.warehouse, stream, topic, { reasons: from, since, dryRun });
}
