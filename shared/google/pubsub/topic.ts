import { status } from '@grpc/grpc-js';
import type { ForwardTopic, Refusal, Topic } from '../../dedupe/stores.js';
import { PUBLISH_TIMEOUT_MS } from '../../dedupe/timing.js';
import { Outage } from '../../errors.js';
import type { OutgoingMessage } from '../../records/message.js';
import { chunksOf } from '../chunks.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import { routedTo, Rpc, RpcFailure } from '../rpc.js';

/** Pub/Sub's limits for a request, less room for framing. */
const MAX_MESSAGES = 1000;
const MAX_BYTES = 9_000_000;
const ATTRIBUTE_FRAMING_BYTES = 10;

/** An INVALID_ARGUMENT that is about the topic. Blamed on the messages, it would have every one of them dropped. */
const TOPIC_FAULT = /invalid (resource name|\[topics?\] name|topic)|_deleted-schema_/i;

/** A message with its place in the caller's list. */
interface Numbered {
  index: number;
  message: OutgoingMessage;
}

/** `topic` is an id in the deployment's project, or `projects/P/topics/T`. */
export function topicPath(project: string, topic: string): string {
  return topic.startsWith('projects/') ? topic : `projects/${project}/topics/${topic}`;
}

export function pubSubTopic(clients: Clients, name: string, timeoutMs = PUBLISH_TIMEOUT_MS): Topic & ForwardTopic {
  const topic = topicPath(clients.deployment.project, name);
  const rpc = new Rpc(`Pub/Sub topic ${name}`, () => clients.publisher(), routedTo('topic', topic));

  async function publishAll(chunk: Numbered[], deadline: Deadline): Promise<void> {
    const messages = chunk.map(({ message }) => message);
    const { messageIds } = await rpc.call<{ messageIds: string[] }>('publish', { topic, messages }, deadline);
    if (messageIds.length !== messages.length) {
      throw new Outage(`Pub/Sub topic ${name} took ${messageIds.length} of ${messages.length} messages`);
    }
  }

  /** Pub/Sub refuses a whole request for one bad message and does not name it, so each half is tried by itself. */
  async function publishValid(chunk: Numbered[], deadline: Deadline): Promise<Refusal[]> {
    try {
      await publishAll(chunk, deadline);
      return [];
    } catch (error) {
      if (!isMessageFault(error)) throw error;
      const cause = error.status.message || 'INVALID_ARGUMENT';
      if (chunk.length === 1) return chunk.map(({ index }) => ({ index, cause }));
      const halves = chunksOf(chunk, Math.ceil(chunk.length / 2));
      return (await Promise.all(halves.map((half) => publishValid(half, deadline)))).flat();
    }
  }

  async function offer(messages: readonly OutgoingMessage[]): Promise<Refusal[]> {
    const deadline = new Deadline(timeoutMs);
    const refusals: Refusal[] = [];
    for (const chunk of requestsFor(messages)) refusals.push(...(await publishValid(chunk, deadline)));
    return refusals;
  }

  async function publish(messages: readonly OutgoingMessage[]): Promise<void> {
    const deadline = new Deadline(timeoutMs);
    for (const chunk of requestsFor(messages)) await publishAll(chunk, deadline);
  }

  return { offer, publish };
}

function requestsFor(messages: readonly OutgoingMessage[]): Numbered[][] {
  const numbered = messages.map((message, index) => ({ index, message: withoutReservedAttributes(message) }));
  return chunksOf(numbered, MAX_MESSAGES, MAX_BYTES, bytesOf);
}

function isMessageFault(error: unknown): error is RpcFailure {
  if (!(error instanceof RpcFailure)) return false;
  return error.status.code === status.INVALID_ARGUMENT && !TOPIC_FAULT.test(error.status.message);
}

/** Pub/Sub adds attributes that begin with `goog` on delivery, and refuses a message that is published with one. */
function withoutReservedAttributes({ data, attributes }: OutgoingMessage): OutgoingMessage {
  return { data, attributes: Object.fromEntries(Object.entries(attributes).filter(([key]) => !/^goog/i.test(key))) };
}

function bytesOf({ message: { data, attributes } }: Numbered): number {
  let bytes = data.length;
  for (const [key, value] of Object.entries(attributes)) {
    bytes += Buffer.byteLength(key + value) + ATTRIBUTE_FRAMING_BYTES;
  }
  return bytes;
}
