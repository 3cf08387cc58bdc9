// A load job from a stream of text, by a resumable upload. The client's own upload is one request with no retry, which
// a dropped connection would end after gigabytes.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, Outage } from '../../errors.js';
import { Backoff } from '../backoff.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import { BigQueryApi, type ErrorDetail } from './api.js';

interface Job {
  jobReference: { jobId: string; location?: string };
  status?: { state?: string; errorResult?: ErrorDetail };
  statistics?: { load?: { outputRows?: string } };
}

/** Every chunk but the last must be a multiple of 256 KiB. */
const CHUNK_BYTES = 16 * 2 ** 20;

/** For one chunk with its retries, over a laptop's link. */
const CHUNK_TIMEOUT_MS = 10 * 60_000;

/** BigQuery ends a load job after six hours. */
const JOB_TIMEOUT_MS = 6 * 3_600_000;
const POLL_MS = 2000;

const RESUME_INCOMPLETE = 308;

/** Runs a job with this `configuration.load` on the text, and returns how many rows it loaded: all, or it throws. */
export async function runLoadJob(
  clients: Clients,
  load: object,
  text: AsyncIterable<string>,
  chunkBytes = CHUNK_BYTES,
): Promise<number> {
  const upload = await Upload.start(clients, load);
  let job = await upload.sendAll(text, chunkBytes);
  const deadline = new Deadline(JOB_TIMEOUT_MS);
  const { jobId, location } = job.jobReference;
  while (job.status?.state !== 'DONE') {
    await sleep(POLL_MS);
    const qs = location === undefined ? undefined : { location };
    job = await new BigQueryApi(clients).request<Job>({ method: 'GET', uri: `/jobs/${jobId}`, qs }, deadline);
  }
  const { errorResult } = job.status;
  if (errorResult) throw new Outage(`the load job failed: ${errorResult.message ?? errorResult.reason}`);
  return Number(job.statistics?.load?.outputRows ?? 0);
}

interface HttpRequest {
  method: 'POST' | 'PUT';
  url: string;
  headers: Record<string, string>;
  body: string | Buffer;
}

/** Gives any answer but a passing fault, for which it gives the cause. */
async function tryRequest(clients: Clients, request: HttpRequest, deadline: Deadline) {
  const { authClient } = await clients.bigQuery();
  try {
    const response = await authClient.request<unknown>({
      ...request,
      timeout: Math.max(1, deadline.leftMs),
      redirect: 'manual',
      validateStatus: () => true,
    });
    return response.status >= 500 || response.status === 429 ? `HTTP ${response.status}` : response;
  } catch (error) {
    return messageOf(error);
  }
}

function refusal({ status, data }: { status: number; data: unknown }): Outage {
  const { error } = (data ?? {}) as { error?: ErrorDetail };
  return new Outage(`BigQuery refused the upload with HTTP ${status}: ${error?.message ?? 'no reason given'}`);
}

class Upload {
  /** How many bytes BigQuery has. */
  private stored = 0;

  private constructor(
    private readonly clients: Clients,
    private readonly url: string,
  ) {}

  static async start(clients: Clients, load: object): Promise<Upload> {
    const { project } = clients.deployment;
    const { apiEndpoint } = await clients.bigQuery();
    const request: HttpRequest = {
      method: 'POST',
      url: `${apiEndpoint}/upload/bigquery/v2/projects/${encodeURIComponent(project)}/jobs?uploadType=resumable`,
      headers: { 'Content-Type': 'application/json', 'X-Upload-Content-Type': 'application/octet-stream' },
      body: JSON.stringify({ jobReference: { projectId: project, jobId: randomUUID() }, configuration: { load } }),
    };
    const deadline = new Deadline(CHUNK_TIMEOUT_MS);
    for (const backoff = new Backoff(deadline); ;) {
      const response = await tryRequest(clients, request, deadline);
      if (typeof response === 'string') {
        if (await backoff.wait()) continue;
        throw new Outage(`could not start an upload to BigQuery: ${response}`);
      }
      const url = response.status === 200 ? new Headers(response.headers).get('location') : null;
      if (url === null) throw refusal(response);
      return new Upload(clients, url);
    }
  }

  async sendAll(text: AsyncIterable<string>, chunkBytes: number): Promise<Job> {
    let gathered: Buffer[] = [];
    let size = 0;
    for await (const piece of text) {
      const bytes = Buffer.from(piece);
      gathered.push(bytes);
      size += bytes.length;
      // Something is always held back, for the request that ends the upload.
      if (size <= chunkBytes) continue;
      let unsent = Buffer.concat(gathered);
      for (; unsent.length > chunkBytes; unsent = unsent.subarray(chunkBytes)) {
        await this.send(unsent.subarray(0, chunkBytes), false);
      }
      gathered = [unsent];
      size = unsent.length;
    }
    const job = await this.send(Buffer.concat(gathered), true);
    if (!job) throw new Outage('BigQuery took the whole upload, and started no job');
    return job;
  }

  /** After a fault it asks how much arrived, and goes on from there. The last chunk's answer is the job. */
  private async send(chunk: Buffer, isLast: boolean): Promise<Job | undefined> {
    const start = this.stored;
    const end = start + chunk.length;
    const total = isLast ? end : '*';
    const deadline = new Deadline(CHUNK_TIMEOUT_MS);
    const backoff = new Backoff(deadline);
    for (let isInDoubt = false; this.stored < end;) {
      const before = this.stored;
      const body = isInDoubt ? '' : chunk.subarray(before - start);
      const range = isInDoubt ? '*' : `${before}-${end - 1}`;
      const headers = { 'Content-Type': 'application/octet-stream', 'Content-Range': `bytes ${range}/${total}` };
      const response = await tryRequest(this.clients, { method: 'PUT', url: this.url, headers, body }, deadline);
      if (typeof response !== 'string') {
        if (response.status === 200 || response.status === 201) return response.data as Job;
        if (response.status !== RESUME_INCOMPLETE) throw refusal(response);
        this.stored = Number(new Headers(response.headers).get('range')?.split('-')[1] ?? -1) + 1;
        if (this.stored < start) throw new Outage('BigQuery has lost a part of the upload');
      }
      const hasFailed: boolean = typeof response === 'string' || (!isInDoubt && this.stored === before);
      if (hasFailed && !(await backoff.wait())) {
        throw new Outage(
          `the upload to BigQuery failed: ${typeof response === 'string' ? response : 'it took nothing'}`,
        );
      }
      isInDoubt = hasFailed;
    }
    return undefined;
  }
}
