// BigQuery's REST API, through the client's plain requests, with a deadline and retries.
import { codeOf, messageOf, Outage } from '../../errors.js';
import { Backoff } from '../backoff.js';
import type { Clients } from '../clients.js';
import type { Deadline } from '../deadline.js';

export interface ApiRequest {
  method: 'GET' | 'POST' | 'PATCH' | 'DELETE';
  /** Below the project, such as `/jobs`. */
  uri: string;
  /** The query string. */
  qs?: Record<string, string | number | boolean>;
  body?: object;
}

/** An `ErrorProto`. */
export interface ErrorDetail {
  reason?: string;
  message?: string;
}

/** Reasons that say that a job has failed, and that a new one may succeed. */
const JOB_FAULTS = new Set(['jobBackendError', 'jobInternalError', 'jobRateLimitExceeded']);

/** Passing faults that may be a job's, or only a request's while its job goes on. */
const PASSING_FAULTS = new Set(['rateLimitExceeded', 'backendError', 'internalError']);

/** Of two statements that change one partition at once, BigQuery fails the later. */
const CONCURRENT_UPDATE = /due to concurrent update/i;

const MAX_MESSAGE_LENGTH = 500;

export class BigQueryError extends Outage {
  readonly reason: string;
  /** A job has failed, and a new one may succeed. */
  readonly needsNewJob: boolean;
  /** The same request may succeed in a moment. */
  readonly isTransient: boolean;
  /** BigQuery may have acted on the request all the same. */
  readonly isUnanswered: boolean;

  /** `cause` is the client's error, where there is one. Its code is an HTTP status or a name such as ECONNRESET. */
  constructor({ reason = '', message = reason }: ErrorDetail, cause?: unknown) {
    super(`a BigQuery query failed: ${message.slice(0, MAX_MESSAGE_LENGTH)}`, { cause });
    const code = codeOf(cause);
    this.reason = reason;
    this.needsNewJob = JOB_FAULTS.has(reason) || CONCURRENT_UPDATE.test(message);
    this.isUnanswered = typeof code === 'string' || (typeof code === 'number' && code >= 500);
    this.isTransient = this.isUnanswered || code === 429 || PASSING_FAULTS.has(reason);
  }
}

export class BigQueryApi {
  constructor(private readonly clients: Clients) {}

  /** Sends the request again after a transient failure, so it must be safe to repeat. */
  async request<Reply>(request: ApiRequest, deadline: Deadline): Promise<Reply> {
    const backoff = new Backoff(deadline);
    for (;;) {
      try {
        return await this.requestOnce<Reply>(request, deadline);
      } catch (error) {
        if (error instanceof BigQueryError && error.isTransient && (await backoff.wait())) continue;
        throw error;
      }
    }
  }

  async requestOnce<Reply>({ body, ...request }: ApiRequest, deadline: Deadline): Promise<Reply> {
    const client = await deadline.excluding(this.clients.bigQuery());
    if (deadline.leftMs === 0) throw deadline.missedBy('BigQuery');
    // As text, because the client would replace `{{projectId}}` in any value of an object.
    const content = body && { headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(body) };
    const reply = new Promise<Reply>((resolve, reject) => {
      client.request({ ...request, ...content }, (error, result) => {
        if (error) reject(new BigQueryError({ reason: reasonOf(error), message: messageOf(error) }, error));
        else resolve(result as Reply);
      });
    });
    return deadline.race('BigQuery', reply);
  }
}

const reasonOf = (error: Error & { errors?: ErrorDetail[] }) => error.errors?.[0]?.reason;
