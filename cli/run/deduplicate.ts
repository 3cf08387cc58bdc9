import { existsSync, statSync } from 'node:fs';
import type { Stream } from '../../shared/config/rules.js';
import { formatNamed } from '../input/formats.js';
import type { RuleFlags } from '../rule-flags.js';
import { startProgress } from '../terminal/progress.js';
import { inputOf, type InputFlags } from './input.js';
import { unpackEvent } from './jobs.js';
import { arrivalMaker } from './judge.js';
import { Outputs, type OutputFlags } from './outputs.js';
import { Spool } from './spool.js';
import type { RunState } from './state.js';
import type { Tally } from './tally.js';
import { Threads } from './threads.js';
import { Winners, type Verdict } from './winners.js';

export type RunFlags = RuleFlags & InputFlags & OutputFlags;

/** Returns once every output is complete and durable. */
export async function deduplicate(paths: string[], flags: RunFlags, stream: Stream, state?: RunState): Promise<Tally> {
  const input = inputOf(paths, flags, stream);
  const outputs = await Outputs.open(flags, stream);
  const spool = new Spool();
  const threads = new Threads(input.judge, input.setup);
  const winners = new Winners(stream, input.judge, spool);
  const progress = startProgress('Writing');
  const write = async (verdicts: Verdict[]) => {
    await outputs.write(verdicts);
    // A bar would land among the records.
    if (flags.out !== undefined || !process.stdout.isTTY) progress.advance(verdicts.length);
  };
  try {
    const isOnePass = stream.keep === 'first' && !state && canWriteWhileReading(flags);
    const chunks = input.records({ onSource: outputs.addSource, progress: startProgress('Reading') });
    for await (const { records, start, result } of threads.map('keys', chunks)) {
      winners.add(records, result);
      if (isOnePass) await outputs.write(winners.verdictsOn(records, start));
    }
    await state?.challenge(winners);
    winners.releaseKeys();

    if (!isOnePass) progress.expect(spool.size);
    if (state) {
      const arrivalOf = arrivalMaker(input.setup);
      for await (const { records, start, result } of threads.map('events', spool.chunks())) {
        const judged = records.map(
          (record, index) =>
            unpackEvent(result, index, arrivalOf(record, start + index)) ?? input.judge(record, start + index),
        );
        const verdicts = winners.verdictsOn(records, start, judged);
        await state.store(verdicts, judged, winners);
        await write(verdicts);
      }
    } else if (!isOnePass) {
      await threads.stop();
      let start = 0;
      for (const records of spool.chunks()) {
        await write(winners.verdictsOn(records, start));
        start += records.length;
      }
    }
    return await outputs.close(input.unseen.lacksNeededField);
  } finally {
    progress.clear();
    spool.close();
    await threads.stop();
    await outputs.abort();
  }
}

/**
 * A file of JSON needs no header that covers later inputs. It replaces the old one only once it is complete, so a
 * failure further on in the input still leaves nothing half written.
 */
function canWriteWhileReading({ out, dropped }: OutputFlags): boolean {
  const isJsonFile = (path: string) =>
    ['json', 'jsonl'].includes(formatNamed(path) ?? '') && (!existsSync(path) || statSync(path).isFile());
  return out !== undefined && isJsonFile(out) && (dropped === undefined || isJsonFile(dropped));
}
