import type { Stream } from '../../shared/config/rules.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import type { Topic } from '../../shared/dedupe/stores.js';
import { messageOf, UsageError } from '../../shared/errors.js';
import { isOld } from '../../shared/operations/bulk/router.js';
import { Sender } from '../../shared/operations/sender.js';
import type { Event } from '../../shared/records/event.js';
import type { OutgoingMessage } from '../../shared/records/message.js';
import { resent } from '../../shared/records/resend.js';
import type { Drop } from '../../shared/tables/rows.js';
import { counted } from '../../shared/text.js';
import type { ReadFlags } from '../input/flags.js';
import { isDrop } from '../run/judge.js';
import { startProgress } from '../terminal/progress.js';
import { Screen, type Findings } from './screen.js';

export interface Published extends Findings {
  published: number;
  /** Those for which `backfill` would need no lookup. */
  old: number;
}

/** With no topic, it only reads and counts. */
export async function publishFiles(
  paths: string[],
  flags: ReadFlags,
  stream: Stream,
  topic?: Topic,
): Promise<Published> {
  const nowMs = Date.now();
  const runId = realRuntime.randomId().slice(0, 16);
  let position = 0;
  const screen = new Screen(stream, flags, nowMs, () => `${runId}-${String(position++).padStart(12, '0')}`);
  const sender = new Sender(topic);
  let old = 0;
  try {
    for await (const batch of screen.read(paths, startProgress('Publishing'))) {
      for (const judged of batch) {
        if (!isDrop(judged) && isOld(stream, judged, nowMs)) old++;
        await sender.add(messageFor(judged, flags));
      }
    }
    await sender.finish();
  } catch (error) {
    await sender.abandon();
    if (!topic || sender.published === 0) throw error;
    const advice = 'It is safe to publish the files again: the stream drops the copies.';
    throw new UsageError(`${messageOf(error)}\nAt least ${counted(sender.published, 'record')} got there. ${advice}`);
  }
  return { ...screen.findings, published: sender.published, old };
}

/**
 * A plain record goes as any sender's would. Marks keep a message's first id and time, tell the stream that a record is
 * out of its envelope, and keep a broken record in one piece, where the stream might find several in it.
 */
function messageFor(judged: Event | Drop, { messages }: ReadFlags): OutgoingMessage {
  const { arrival } = isDrop(judged) ? judged.record : judged;
  const data = Buffer.from(arrival.bytes ?? arrival.payload);
  const needsMarks =
    messages === true || arrival.stage !== undefined || (isDrop(judged) && judged.reason === 'rejected');
  return (needsMarks ? resent(data, arrival) : undefined) ?? { data, attributes: arrival.attributes };
}
