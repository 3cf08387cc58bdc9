import type { Topic } from '../dedupe/stores.js';
import { DEAD_LETTER_PREFIX, DELIVERY_ATTRIBUTE, messageDelivery } from '../records/delivery.js';
import type { Message, OutgoingMessage } from '../records/message.js';
import { resent } from '../records/resend.js';
import { microsOf, parseCalendarTime } from '../records/time.js';
import type { Replayed } from './replay.js';

export interface DeadLetter extends Message {
  ackId: string;
}

/** A stream's dead-letter subscription. No method is given an empty list. */
export interface DeadLetters {
  /**
   * Waits up to `waitMs` for messages, and may return none sooner. Those that it returns do not come again soon unless
   * they are released. Throws if the subscription does not answer at all.
   */
  pull(waitMs: number): Promise<DeadLetter[]>;
  acknowledge(ackIds: string[]): Promise<void>;
  release(ackIds: string[]): Promise<void>;
}

/** A slow or empty pull does not show that a subscription is empty. Pub/Sub's maintainers advise waiting this long. */
export const DEFAULT_QUIET_MS = 60_000;

export interface DeadLetterReplay {
  dryRun: boolean;
  /** For how long no letter to send must have come before the subscription counts as empty. */
  quietMs: number;
  nowMs: () => number;
}

/** Sends only what was dead-lettered before it began, so it ends even if all that it sends comes back. */
export async function replayDeadLetters(
  letters: DeadLetters,
  topic: Topic,
  { dryRun, quietMs, nowMs }: DeadLetterReplay,
): Promise<Replayed> {
  const startedAt = microsOf(nowMs());
  const sent = new Set<string>();
  const newer = new Set<string>();
  /** Ack ids by message id. */
  const held = new Map<string, string>();
  try {
    for (let endMs = nowMs() + quietMs; nowMs() < endMs;) {
      const pulled = await letters.pull(endMs - nowMs());
      for (const { id, ackId } of pulled) held.set(id, ackId);
      const due = pulled.filter(({ publishedAt }) => publishedAt <= startedAt);
      for (const { id, publishedAt } of pulled) if (publishedAt > startedAt) newer.add(id);

      const unsent = due.filter(({ id }) => !sent.has(id));
      for (const { id } of unsent) sent.add(id);
      if (!dryRun && due.length > 0) {
        if (unsent.length > 0) await topic.publish(unsent.map(original));
        await letters.acknowledge(due.map(({ ackId }) => ackId));
        for (const { id } of due) held.delete(id);
      }
      if (unsent.length > 0) endMs = nowMs() + quietMs;
    }
  } finally {
    // If this fails, they come back when their deadline passes.
    if (held.size > 0) await letters.release([...held.values()]).catch(() => undefined);
  }
  const left = newer.size > 0 ? [{ cause: 'dead-lettered after this replay began', count: newer.size }] : [];
  return { sent: sent.size, left };
}

/** Pub/Sub keeps a dead letter's first publish time, but not its first id. */
function original({ id, publishedAt, data, attributes, orderingKey }: DeadLetter): OutgoingMessage {
  const own = Object.fromEntries(Object.entries(attributes).filter(([name]) => !name.startsWith(DEAD_LETTER_PREFIX)));
  if (DELIVERY_ATTRIBUTE in own) return { data, attributes: own };
  const firstPublishedAt = parseCalendarTime(attributes[`${DEAD_LETTER_PREFIX}TopicPublishTime`] ?? '') ?? publishedAt;
  const marked = resent(data, { attributes: own, delivery: messageDelivery(firstPublishedAt, id), orderingKey });
  // With no room for marks it goes as a new delivery, since a dead letter that is left will expire.
  return marked ?? { data, attributes: own };
}
