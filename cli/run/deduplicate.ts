import type { Stream } from '../../shared/config/rules.js';
import { startProgress } from '../terminal/progress.js';
import type { RuleFlags } from '../rule-flags.js';
import { inputOf, type InputFlags } from './input.js';
import { withKeys } from './keying.js';
import { Outputs, type OutputFlags } from './outputs.js';
import { Spool } from './spool.js';
import type { RunState } from './state.js';
import type { Tally } from './tally.js';
import { Winners } from './winners.js';

export type RunFlags = RuleFlags & InputFlags & OutputFlags;

/** Returns once every output is complete and durable. */
export async function deduplicate(paths: string[], flags: RunFlags, stream: Stream, state?: RunState): Promise<Tally> {
  const input = inputOf(paths, flags, stream);
  const outputs = await Outputs.open(flags, stream);
  const spool = new Spool();
  const progress = startProgress('Writing');
  try {
    const winners = new Winners(stream, input.judge, spool);
    const records = input.records({ onSource: outputs.addSource, progress: startProgress('Reading') });
    for await (const keyed of withKeys(records, input.judge, input.setup)) winners.add(keyed);
    await state?.challenge(winners);

    progress.expect(spool.size);
    for (const verdicts of winners.verdicts()) {
      await state?.store(verdicts, winners, input.judge);
      await outputs.write(verdicts);
      // A bar would land among the records.
      if (flags.out !== undefined || !process.stdout.isTTY) progress.advance(verdicts.length);
    }
    return await outputs.close(input.unseen.lacksNeededField);
  } finally {
    progress.clear();
    spool.close();
    await outputs.abort();
  }
}
