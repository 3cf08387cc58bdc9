import { setTimeout as sleep } from 'node:timers/promises';
import { Metadata, status, type CallOptions, type ClientReadableStream } from '@grpc/grpc-js';
import { Outage } from '../errors.js';
import type { Stub } from './clients.js';
import type { Deadline } from './deadline.js';

export interface RpcStatus {
  code: status;
  message: string;
}

export const RETRY_DELAY_MS = 100;
const TRANSIENT = new Set([status.UNAVAILABLE, status.ABORTED, status.INTERNAL, status.RESOURCE_EXHAUSTED]);

/** Services quote the offending value with these, and an Outage's message is logged. */
const MAY_QUOTE_DATA = new Set([status.INVALID_ARGUMENT, status.OUT_OF_RANGE]);

export function describeStatus({ code, message }: RpcStatus): string {
  const name = status[code] ?? `status ${code}`;
  return MAY_QUOTE_DATA.has(code) || !message ? name : `${name}: ${message.slice(0, 300)}`;
}

export function statusOf(error: unknown): RpcStatus {
  const { code = status.UNKNOWN, details = '' } = error as { code?: status; details?: string };
  return { code, message: details };
}

/** Google's front ends route a call by the resource that this header names. */
export function routedTo(field: string, resource: string): Metadata {
  const metadata = new Metadata();
  metadata.set('x-goog-request-params', `${field}=${encodeURIComponent(resource)}`);
  return metadata;
}

type Method = (request: object, metadata: Metadata, options: CallOptions, done?: unknown) => unknown;

/** Calls one resource's methods. Each is tried again once after a transient failure, so it must be safe to repeat. */
export class Rpc {
  constructor(
    private readonly service: string,
    private readonly connect: () => Promise<Stub>,
    private readonly metadata: Metadata,
  ) {}

  call<Reply>(method: string, request: object, deadline: Deadline): Promise<Reply> {
    return this.attempt(method, deadline, (send, options) => {
      return new Promise((resolve, reject) => {
        send(request, this.metadata, options, (error: Error | null, reply: Reply) => {
          if (error) reject(error);
          else resolve(reply);
        });
      });
    });
  }

  /** For a method that streams its replies: all of them, or an Outage. */
  collect<Reply>(method: string, request: object, deadline: Deadline): Promise<Reply[]> {
    return this.attempt(method, deadline, (send, options) => {
      return new Promise((resolve, reject) => {
        const replies: Reply[] = [];
        (send(request, this.metadata, options) as ClientReadableStream<Reply>)
          .on('data', (reply: Reply) => replies.push(reply))
          .on('error', reject)
          .on('end', () => resolve(replies));
      });
    });
  }

  private async attempt<T>(
    method: string,
    deadline: Deadline,
    run: (send: Method, options: CallOptions) => Promise<T>,
  ) {
    const stub = await deadline.excluding(this.connect());
    const send = (stub[method as keyof Stub] as Method).bind(stub);
    for (let isRetry = false; ; isRetry = true) {
      try {
        return await run(send, { deadline: Date.now() + deadline.leftMs });
      } catch (cause) {
        const failure = statusOf(cause);
        if (isRetry || !TRANSIENT.has(failure.code) || deadline.leftMs < 2 * RETRY_DELAY_MS) {
          throw new Outage(`${this.service}: ${method} failed with ${describeStatus(failure)}`, { cause });
        }
        await sleep(RETRY_DELAY_MS);
      }
    }
  }
}
