import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { deadLetterName } from '../../config/names.js';
import type { DeadLetter, DeadLetters } from '../../operations/dead-letters.js';
import type { Attributes } from '../../records/arrival.js';
import { chunksOf } from '../chunks.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import type { Timestamp } from '../firestore/firestore.js';
import { routedTo, Rpc, RpcFailure } from '../rpc.js';

interface Pulled {
  receivedMessages: {
    ackId: string;
    message: {
      messageId: string;
      publishTime: Timestamp;
      data: Uint8Array;
      attributes: Attributes;
      orderingKey?: string;
    };
  }[];
}

const CALL_TIMEOUT_MS = 30_000;
/** After an empty pull, which may have been answered at once. */
const PAUSE_MS = 250;
const MAX_MESSAGES = 1000;
/** The longest that Pub/Sub allows. */
const HOLD_SECONDS = 600;

export function pubSubDeadLetters(clients: Clients, stream: string): DeadLetters {
  const name = deadLetterName(clients.deployment.name, stream);
  const subscription = `projects/${clients.deployment.project}/subscriptions/${name}`;
  const connect = () => clients.subscriber();
  const rpc = new Rpc(`Pub/Sub subscription ${name}`, connect, routedTo('subscription', subscription));
  const call = <Reply>(method: string, request: object, timeoutMs = CALL_TIMEOUT_MS) =>
    rpc.call<Reply>(method, { subscription, ...request }, new Deadline(timeoutMs));
  const callFor = async (ackIds: string[], method: string, request = {}) => {
    for (const chunk of chunksOf(ackIds, MAX_MESSAGES)) await call(method, { ackIds: chunk, ...request });
  };
  // A pull that times out says nothing, and the link may be down, so one that must be answered follows it.
  const afterTimeout = (error: unknown) => {
    if (!(error instanceof RpcFailure) || error.status.code !== status.DEADLINE_EXCEEDED) throw error;
    return call<Pulled>('pull', { maxMessages: MAX_MESSAGES, returnImmediately: true });
  };
  return {
    async pull(waitMs) {
      const pulled = await call<Pulled>('pull', { maxMessages: MAX_MESSAGES }, waitMs).catch(afterTimeout);
      const letters = pulled.receivedMessages.map(letterOf);
      const ackIds = letters.map(({ ackId }) => ackId);
      await callFor(ackIds, 'modifyAckDeadline', { ackDeadlineSeconds: HOLD_SECONDS });
      if (letters.length === 0) await sleep(Math.min(waitMs, PAUSE_MS));
      return letters;
    },
    acknowledge: (ackIds) => callFor(ackIds, 'acknowledge'),
    release: (ackIds) => callFor(ackIds, 'modifyAckDeadline', { ackDeadlineSeconds: 0 }),
  };
}

function letterOf({ ackId, message }: Pulled['receivedMessages'][number]): DeadLetter {
  const { messageId, publishTime, data, attributes, orderingKey } = message;
  return {
    ackId,
    id: messageId,
    publishedAt: BigInt(publishTime.seconds) * 1_000_000n + BigInt(Math.floor(publishTime.nanos / 1000)),
    data: Buffer.from(data),
    attributes,
    orderingKey: orderingKey || undefined,
  };
}
