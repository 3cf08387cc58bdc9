import type { Stream } from '../../shared/config/rules.js';
import type { ReadFlags } from '../files/flags.js';
import { fieldsOf, readRecords } from '../files/read.js';
import { startProgress } from '../progress.js';
import type { RuleFlags } from '../rule-flags.js';
import { judgeFor, parsePublishedAt } from './judge.js';
import { Outputs, type OutputFlags } from './outputs.js';
import { Spool } from './spool.js';
import type { RunState } from './state.js';
import type { Tally } from './tally.js';
import { Winners } from './winners.js';

export interface RunFlags extends RuleFlags, ReadFlags, OutputFlags {
  state?: string;
  publishedAt?: string;
}

/** Returns once every output is complete and durable. */
export async function deduplicate(paths: string[], flags: RunFlags, stream: Stream, state?: RunState): Promise<Tally> {
  const publishedAt = parsePublishedAt(flags.publishedAt, stream);
  const judge = judgeFor(stream, publishedAt);
  const publishFields = publishedAt && 'field' in publishedAt ? [publishedAt.field] : [];
  const fields = fieldsOf(stream, publishFields);
  fields.required.push(...publishFields);

  const outputs = await Outputs.open(flags);
  const spool = new Spool();
  const progress = startProgress('Writing');
  try {
    const winners = new Winners(stream, judge, spool);
    const options = { ...flags, fields, timeFormat: stream.timeFormat, onSource: outputs.addSource };
    for await (const records of readRecords(paths, { ...options, progress: startProgress('Reading') })) {
      for (const record of records) winners.add(record);
    }
    await state?.challenge(winners);

    progress.expect(spool.size);
    for (const verdicts of winners.verdicts()) {
      await state?.store(verdicts, winners, judge);
      await outputs.write(verdicts);
      // A bar would land among the records.
      if (flags.out !== undefined || !process.stdout.isTTY) progress.advance(verdicts.length);
    }
    return await outputs.close();
  } finally {
    progress.clear();
    spool.close();
    await outputs.abort();
  }
}
