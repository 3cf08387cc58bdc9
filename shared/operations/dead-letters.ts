import type { Topic } from '../dedupe/stores.js';
import { DEAD_LETTER_PREFIX, DELIVERY_ATTRIBUTE, messageDelivery } from '../records/delivery.js';
import type { Message, OutgoingMessage } from '../records/message.js';
import { microsOf, parseCalendarTime } from '../records/time.js';
import { marked, type Replayed } from './replay.js';

export interface DeadLetter extends Message {
  ackId: string;
}

/** A stream's dead-letter subscription. No method is given an empty list. */
export interface DeadLetters {
  /** Waits a while for messages. Those that it returns do not come again soon unless they are released. */
  pull(): Promise<DeadLetter[]>;
  acknowledge(ackIds: string[]): Promise<void>;
  release(ackIds: string[]): Promise<void>;
}

/** One empty pull does not show that a subscription is empty. */
const IDLE_PULLS = 3;

/** Sends only what was dead-lettered before `startMs`, so it ends even if all that it sends comes back. */
export async function replayDeadLetters(
  letters: DeadLetters,
  topic: Topic,
  { dryRun, startMs }: { dryRun: boolean; startMs: number },
): Promise<Replayed> {
  const [older, newer] = [new Set<string>(), new Set<string>()];
  const held = new Map<string, string>();
  try {
    for (let idle = 0; idle < IDLE_PULLS;) {
      const pulled = await letters.pull();
      const due = pulled.filter(({ publishedAt }) => publishedAt <= microsOf(startMs));
      const unsent = due.filter(({ id }) => !older.has(id));
      for (const letter of pulled) {
        held.set(letter.id, letter.ackId);
        (due.includes(letter) ? older : newer).add(letter.id);
      }
      idle = unsent.length > 0 ? 0 : idle + 1;
      if (dryRun || due.length === 0) continue;
      if (unsent.length > 0) await topic.publish(unsent.map(original));
      await letters.acknowledge(due.map(({ ackId }) => ackId));
      for (const { id } of due) held.delete(id);
    }
  } finally {
    // If this fails, they come back when their deadline passes.
    if (held.size > 0) await letters.release([...held.values()]).catch(() => undefined);
  }
  const left = newer.size > 0 ? [{ cause: 'dead-lettered after this replay began', count: newer.size }] : [];
  return { sent: older.size, left };
}

/** Pub/Sub keeps a dead letter's first publish time, but not its first id. */
function original({ id, publishedAt, data, attributes }: DeadLetter): OutgoingMessage {
  const own = Object.fromEntries(Object.entries(attributes).filter(([name]) => !name.startsWith(DEAD_LETTER_PREFIX)));
  const firstPublishedAt = parseCalendarTime(attributes[`${DEAD_LETTER_PREFIX}TopicPublishTime`] ?? '') ?? publishedAt;
  return { data, attributes: DELIVERY_ATTRIBUTE in own ? own : marked(own, messageDelivery(firstPublishedAt, id)) };
}
