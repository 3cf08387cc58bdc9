import { status } from '@grpc/grpc-js';
import { deadLetterName } from '../../config/names.js';
import { Outage } from '../../errors.js';
import type { DeadLetters } from '../../operations/dead-letters.js';
import type { Attributes } from '../../records/arrival.js';
import { chunksOf } from '../chunks.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import type { Timestamp } from '../firestore/firestore.js';
import { routedTo, Rpc, statusOf } from '../rpc.js';

interface Pulled {
  receivedMessages: {
    ackId: string;
    message: { messageId: string; publishTime: Timestamp; data: Uint8Array; attributes: Attributes };
  }[];
}

const CALL_TIMEOUT_MS = 30_000;
/** Pub/Sub holds a pull open while it has nothing to give. */
const PULL_WAIT_MS = 3000;
const MAX_MESSAGES = 1000;
/** The longest that Pub/Sub allows. */
const HOLD_SECONDS = 600;

export function pubSubDeadLetters(clients: Clients, stream: string): DeadLetters {
  const name = deadLetterName(clients.deployment.name, stream);
  const subscription = `projects/${clients.deployment.project}/subscriptions/${name}`;
  const connect = () => clients.subscriber();
  const rpc = new Rpc(`Pub/Sub subscription ${name}:`, connect, routedTo('subscription', subscription));
  const call = <Reply>(method: string, request: object, timeoutMs = CALL_TIMEOUT_MS) =>
    rpc.call<Reply>(method, { subscription, ...request }, new Deadline(timeoutMs));
  const callFor = async (ackIds: string[], method: string, request = {}) => {
    for (const chunk of chunksOf(ackIds, MAX_MESSAGES)) await call(method, { ackIds: chunk, ...request });
  };
  // A pull that times out shows an empty subscription only if Pub/Sub can be reached, so ask for an answer.
  const whenIdle = (error: unknown) => {
    if (!(error instanceof Outage) || statusOf(error.cause ?? {}).code !== status.DEADLINE_EXCEEDED) throw error;
    return call<Pulled>('pull', { maxMessages: MAX_MESSAGES, returnImmediately: true });
  };
  return {
    async pull() {
      // Loading the client is no part of the wait.
      await connect();
      const pulled = await call<Pulled>('pull', { maxMessages: MAX_MESSAGES }, PULL_WAIT_MS).catch(whenIdle);
      const ackIds = pulled.receivedMessages.map(({ ackId }) => ackId);
      await callFor(ackIds, 'modifyAckDeadline', { ackDeadlineSeconds: HOLD_SECONDS });
      return pulled.receivedMessages.map(({ ackId, message: { messageId, publishTime, data, attributes } }) => ({
        ackId,
        id: messageId,
        publishedAt: BigInt(publishTime.seconds) * 1_000_000n + BigInt(Math.floor(publishTime.nanos / 1000)),
        data: Buffer.from(data),
        attributes,
      }));
    },
    acknowledge: (ackIds) => callFor(ackIds, 'acknowledge'),
    release: (ackIds) => callFor(ackIds, 'modifyAckDeadline', { ackDeadlineSeconds: 0 }),
  };
}
