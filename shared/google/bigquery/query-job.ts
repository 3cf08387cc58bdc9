// Runs one statement to its end. A retry never runs DML twice: a new job is started only when the last has failed.
import { randomUUID } from 'node:crypto';
import { Outage } from '../../errors.js';
import { Backoff } from '../backoff.js';
import type { Deadline } from '../deadline.js';
import { BigQueryError, type ApiRequest, type BigQueryApi, type ErrorDetail } from './api.js';
import type { ResultField, ResultRow } from './result-cells.js';

interface JobReference {
  jobId: string;
  location?: string;
}

/** What `jobs.query` and `jobs.getQueryResults` both reply. */
export interface Page {
  jobComplete?: boolean;
  jobReference?: JobReference;
  schema?: { fields?: ResultField[] };
  rows?: ResultRow[];
  totalRows?: string;
  pageToken?: string;
  numDmlAffectedRows?: string;
  totalBytesBilled?: string;
  totalBytesProcessed?: string;
  /** Errors and warnings alike. */
  errors?: ErrorDetail[];
}

/** How long BigQuery holds a request open while the job runs. */
const MAX_POLL_MS = 10_000;

export class QueryJob {
  /** BigQuery takes two requests with the same id for one job. */
  private requestId = randomUUID();
  /** Set once BigQuery has named the job. */
  private reference?: JobReference;
  /** A request got no answer, so a job may be running that BigQuery has not named. */
  private mayHaveStarted = false;

  /** `query` is the body of `jobs.query`, less the parts that belong to one try. */
  constructor(
    private readonly api: BigQueryApi,
    private readonly query: object,
    private readonly deadline: Deadline,
  ) {}

  /** Waits for the job to succeed. */
  async firstPage(): Promise<Page> {
    const backoff = new Backoff(this.deadline);
    for (;;) {
      try {
        return await this.runToEnd();
      } catch (error) {
        const isRoutine = error instanceof BigQueryError && (error.needsNewJob || error.isTransient);
        if (!isRoutine || !(await backoff.wait())) throw error;
        this.mayHaveStarted ||= error.isUnanswered;
        if (await this.isNoJobAlive(error)) this.forgetJob();
      }
    }
  }

  page(pageToken: string, deadline: Deadline): Promise<Page> {
    return this.api.request(this.resultsRequest({ pageToken }), deadline);
  }

  private async runToEnd(): Promise<Page> {
    let request = this.reference ? this.resultsRequest() : this.startRequest();
    for (;;) {
      const page = await this.api.requestOnce<Page>(request, this.deadline);
      this.reference ??= page.jobReference;
      const [firstError] = page.errors ?? [];
      if (firstError) await this.refuseFailedJob(firstError);
      if (page.jobComplete) return page;
      request = this.resultsRequest();
    }
  }

  /** Only the job's own status tells an error from a warning. With no job to ask, it is taken for an error. */
  private async refuseFailedJob(firstError: ErrorDetail): Promise<void> {
    const failure = this.reference ? await this.failureOf(this.reference) : firstError;
    if (failure) throw new BigQueryError(failure);
  }

  private async isNoJobAlive(error: BigQueryError): Promise<boolean> {
    if (this.reference) return error.needsNewJob || (await this.failureOf(this.reference)) !== undefined;
    return error.needsNewJob || !this.mayHaveStarted;
  }

  private forgetJob(): void {
    this.requestId = randomUUID();
    this.reference = undefined;
    this.mayHaveStarted = false;
  }

  private async failureOf({ jobId, location }: JobReference): Promise<ErrorDetail | undefined> {
    const request: ApiRequest = { method: 'GET', uri: `/jobs/${jobId}`, qs: location ? { location } : {} };
    const { status } = await this.api.request<{ status?: { errorResult?: ErrorDetail } }>(request, this.deadline);
    if (!status) throw new Outage('BigQuery did not say whether a job had failed');
    return status.errorResult;
  }

  private startRequest(): ApiRequest {
    const body = {
      ...this.query,
      requestId: this.requestId,
      timeoutMs: this.pollMs,
      jobTimeoutMs: String(this.deadline.limitMs),
      formatOptions: { useInt64Timestamp: true },
    };
    return { method: 'POST', uri: '/queries', body };
  }

  private resultsRequest(paging?: { pageToken: string }): ApiRequest {
    if (!this.reference) throw new Outage('BigQuery sent part of a result, and no job to get the rest from');
    const { jobId, location } = this.reference;
    const qs = {
      'formatOptions.useInt64Timestamp': true,
      timeoutMs: this.pollMs,
      ...(location && { location }),
      ...paging,
    };
    return { method: 'GET', uri: `/queries/${jobId}`, qs };
  }

  private get pollMs(): number {
    return Math.min(this.deadline.leftMs, MAX_POLL_MS);
  }
}
