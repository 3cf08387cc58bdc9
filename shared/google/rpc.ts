// gRPC calls with a deadline and retries, whose failures are Outages.
import { Metadata, status, type CallOptions, type ClientReadableStream, type ServiceError } from '@grpc/grpc-js';
import { Outage } from '../errors.js';
import { Backoff } from './backoff.js';
import type { Stub } from './clients.js';
import type { Deadline } from './deadline.js';

export interface RpcStatus {
  code: status;
  message: string;
}

const TRANSIENT = new Set([status.UNAVAILABLE, status.ABORTED, status.INTERNAL, status.RESOURCE_EXHAUSTED]);

export const isTransient = ({ code }: RpcStatus): boolean => TRANSIENT.has(code);

const MAX_MESSAGE_LENGTH = 300;

export function describeStatus({ code, message }: RpcStatus): string {
  const name = status[code] ?? `status ${code}`;
  return message ? `${name}: ${message.slice(0, MAX_MESSAGE_LENGTH)}` : name;
}

export function statusOf(error: unknown): RpcStatus {
  const { code = status.UNKNOWN, details, message = '' } = error as Partial<ServiceError>;
  return { code, message: details ?? message };
}

/** A call that ended with a status other than OK. */
export class RpcFailure extends Outage {
  readonly status: RpcStatus;

  constructor(call: string, cause: unknown) {
    const failure = statusOf(cause);
    super(`${call} failed with ${describeStatus(failure)}`, { cause });
    this.status = failure;
  }
}

/** Google's front ends route a call by the resource that this header names. */
export function routedTo(field: string, resource: string): Metadata {
  const metadata = new Metadata();
  metadata.set('x-goog-request-params', `${field}=${encodeURIComponent(resource)}`);
  return metadata;
}

type Callback<Reply> = (error: Error | null, reply: Reply) => void;

/** A stub's method. It answers through `done`, or else returns a stream of replies. */
type Method<Reply> = (
  request: object,
  metadata: Metadata,
  options: CallOptions,
  done?: Callback<Reply>,
) => ClientReadableStream<Reply>;

/** Calls one resource's methods. A call is sent again after a transient failure, so it must be safe to repeat. */
export class Rpc {
  constructor(
    private readonly service: string,
    private readonly connect: () => Promise<Stub>,
    private readonly metadata: Metadata,
  ) {}

  call<Reply>(method: string, request: object, deadline: Deadline): Promise<Reply> {
    return this.withRetries(method, deadline, (send: Method<Reply>, options) => {
      return new Promise((resolve, reject) => {
        send(request, this.metadata, options, (error, reply) => (error ? reject(error) : resolve(reply)));
      });
    });
  }

  /** For a method that streams its replies. It gives all of them, or throws. */
  collect<Reply>(method: string, request: object, deadline: Deadline): Promise<Reply[]> {
    return this.withRetries(method, deadline, (send: Method<Reply>, options) => {
      return new Promise((resolve, reject) => {
        const replies: Reply[] = [];
        send(request, this.metadata, options)
          .on('data', (reply: Reply) => replies.push(reply))
          .on('error', reject)
          .on('end', () => resolve(replies));
      });
    });
  }

  private async withRetries<Reply, Result>(
    method: string,
    deadline: Deadline,
    tryOnce: (send: Method<Reply>, options: CallOptions) => Promise<Result>,
  ): Promise<Result> {
    const stub = await deadline.excluding(this.connect());
    const send = (Reflect.get(stub, method) as Method<Reply>).bind(stub);
    const backoff = new Backoff(deadline);
    for (;;) {
      try {
        return await tryOnce(send, { deadline: Date.now() + deadline.leftMs });
      } catch (cause) {
        if (isTransient(statusOf(cause)) && (await backoff.wait())) continue;
        throw new RpcFailure(`${this.service}: ${method}`, cause);
      }
    }
  }
}
