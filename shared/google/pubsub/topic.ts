import type { Topic } from '../../dedupe/stores.js';
import { PUBLISH_TIMEOUT_MS } from '../../dedupe/timing.js';
import { Outage } from '../../errors.js';
import type { OutgoingMessage } from '../../records/message.js';
import { chunksOf } from '../chunks.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import { routedTo, Rpc } from '../rpc.js';

/** Pub/Sub's limits for a request, less room for framing. */
const [MAX_MESSAGES, MAX_BYTES] = [1000, 9_000_000];

/** `topic` is an id in the deployment's project, or `projects/P/topics/T`. */
export function topicPath(project: string, topic: string): string {
  return topic.startsWith('projects/') ? topic : `projects/${project}/topics/${topic}`;
}

export function pubSubTopic(clients: Clients, name: string, timeoutMs = PUBLISH_TIMEOUT_MS): Topic {
  const topic = topicPath(clients.deployment.project, name);
  const rpc = new Rpc(`Pub/Sub topic ${name}`, () => clients.publisher(), routedTo('topic', topic));
  return {
    async publish(outgoing) {
      const deadline = new Deadline(timeoutMs);
      for (const messages of chunksOf(outgoing.map(publishable), MAX_MESSAGES, MAX_BYTES, bytesOf)) {
        const { messageIds } = await rpc.call<{ messageIds: string[] }>('publish', { topic, messages }, deadline);
        if (messageIds.length !== messages.length) {
          throw new Outage(`Pub/Sub topic ${name} took ${messageIds.length} of ${messages.length} messages`);
        }
      }
    },
  };
}

/** Pub/Sub adds attributes that begin with `goog` on delivery, and refuses a message that is published with one. */
function publishable({ data, attributes }: OutgoingMessage): OutgoingMessage {
  return { data, attributes: Object.fromEntries(Object.entries(attributes).filter(([key]) => !/^goog/i.test(key))) };
}

function bytesOf({ data, attributes }: OutgoingMessage): number {
  return Object.entries(attributes).reduce(
    (sum, [key, value]) => sum + Buffer.byteLength(key + value) + 10,
    data.length,
  );
}
