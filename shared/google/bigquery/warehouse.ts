// Queries through the client's plain requests. Its `query` rounds integers and times, and has no time limit.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { datasetName } from '../../config/names.js';
import { LOOKUP_TIMEOUT_MS } from '../../dedupe/timing.js';
import { codeOf, messageOf, Outage } from '../../errors.js';
import type { Cell } from '../../records/event.js';
import { formatTime } from '../../records/time.js';
import type { Row } from '../../tables/rows.js';
import { googleSql, type Dialect, type Parameter, type Statement, type Warehouse } from '../../tables/sql.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import { cellOf, type ResultField, type ResultRow } from './result-cells.js';
import { RETRY_DELAY_MS } from '../rpc.js';

export interface WarehouseLimits {
  /** For one statement, with all its pages. */
  timeoutMs?: number;
  /** BigQuery fails a statement that would bill more, and charges nothing for it. */
  maxBytesBilled?: number | bigint;
}

/** What `jobs.query` and `jobs.getQueryResults` both reply. */
interface Page {
  jobComplete?: boolean;
  jobReference?: { jobId: string; location?: string };
  schema?: { fields?: ResultField[] };
  rows?: ResultRow[];
  totalRows?: string;
  pageToken?: string;
  numDmlAffectedRows?: string;
  errors?: { message?: string }[];
}

/** How long BigQuery holds a request open while the job runs. */
const MAX_POLL_MS = 10_000;

export class BigQueryWarehouse implements Warehouse {
  readonly dialect: Dialect;

  constructor(
    private readonly clients: Clients,
    private readonly limits: WarehouseLimits = {},
  ) {
    const { project, name } = clients.deployment;
    this.dialect = googleSql(`${project}.${datasetName(name)}`);
  }

  async query(statement: Statement): Promise<Row[]> {
    const deadline = new Deadline(this.limits.timeoutMs ?? LOOKUP_TIMEOUT_MS);
    const first = await this.run(statement, deadline);
    const fields = first.schema?.fields ?? [];
    const rows: Row[] = [];
    for (let page = first; ; page = await this.results(first, deadline, page.pageToken)) {
      for (const { f } of page.rows ?? []) {
        rows.push(Object.fromEntries(fields.map((field, index) => [field.name, cellOf(f[index]?.v, field)])));
      }
      if (!page.pageToken) break;
    }
    // A lookup that missed a row would let a second one in.
    if (rows.length < Number(first.totalRows)) {
      throw new Outage(`BigQuery sent ${rows.length} of a result's ${first.totalRows} rows`);
    }
    return rows;
  }

  async execute(statement: Statement): Promise<number> {
    const page = await this.run(statement, new Deadline(this.limits.timeoutMs ?? LOOKUP_TIMEOUT_MS));
    return Number(page.numDmlAffectedRows ?? 0);
  }

  /** Returns the first page once the job is done. */
  private async run({ sql, parameters = {} }: Statement, deadline: Deadline): Promise<Page> {
    const body = {
      query: sql,
      useLegacySql: false,
      useQueryCache: false,
      parameterMode: 'NAMED',
      queryParameters: Object.entries(parameters).map(([name, parameter]) => ({ name, ...this.typed(parameter) })),
      formatOptions: { useInt64Timestamp: true },
      // Makes a retry the same job, so that DML runs once.
      requestId: randomUUID(),
      timeoutMs: Math.min(deadline.leftMs, MAX_POLL_MS),
      jobTimeoutMs: String(deadline.limitMs),
      maximumBytesBilled: this.limits.maxBytesBilled?.toString(),
    };
    // As text, because the client would replace `{{projectId}}` in any value of an object.
    const headers = { 'Content-Type': 'application/json' };
    let page = await this.request({ method: 'POST', uri: '/queries', headers, body: JSON.stringify(body) }, deadline);
    while (!page.jobComplete) page = await this.results(page, deadline);
    return page;
  }

  private results({ jobReference }: Page, deadline: Deadline, pageToken?: string): Promise<Page> {
    if (!jobReference) throw new Outage('BigQuery sent part of a result, and no job to get the rest from');
    const { jobId, location } = jobReference;
    const qs = {
      'formatOptions.useInt64Timestamp': true,
      timeoutMs: Math.min(deadline.leftMs, MAX_POLL_MS),
      ...(location && { location }),
      ...(pageToken && { pageToken }),
    };
    return this.request({ method: 'GET', uri: `/queries/${jobId}`, qs }, deadline);
  }

  private async request(options: { uri: string; [option: string]: unknown }, deadline: Deadline): Promise<Page> {
    const client = await deadline.excluding(this.clients.bigQuery());
    const send = () => {
      if (deadline.leftMs === 0) throw deadline.missedBy('BigQuery');
      const reply = new Promise<Page>((resolve, reject) => {
        client.request(options, (error, page) => (error ? reject(error) : resolve(page as Page)));
      });
      return deadline.race('BigQuery', reply);
    };
    try {
      const page = await send().catch(async (error: unknown) => {
        if (!isTransient(error)) throw error;
        await sleep(RETRY_DELAY_MS);
        return send();
      });
      if (page.errors?.length) throw new Error(page.errors[0]?.message);
      return page;
    } catch (cause) {
      if (cause instanceof Outage) throw cause;
      throw new Outage(`a BigQuery query failed: ${messageOf(cause).slice(0, 500)}`, { cause });
    }
  }

  private typed(parameter: Parameter): object {
    const parameterType = { type: this.dialect.type(parameter.type) };
    if ('value' in parameter) {
      return { parameterType, parameterValue: { value: parameterText(parameter.value, parameter.type) } };
    }
    return {
      parameterType: { type: 'ARRAY', arrayType: parameterType },
      parameterValue: { arrayValues: parameter.values.map((value) => ({ value })) },
    };
  }
}

function parameterText(cell: Cell, type: Parameter['type']): string | null {
  if (cell === null) return null;
  if (cell instanceof Uint8Array) return Buffer.from(cell).toString('base64');
  if (type === 'timestamp')
    return `${formatTime(cell as bigint)
      .replace('T', ' ')
      .slice(0, -1)}+00:00`;
  return String(cell);
}

/** An HTTP status that asks for a retry, or a system error such as ECONNRESET. */
function isTransient(error: unknown): boolean {
  const code = codeOf(error);
  return typeof code === 'string' || code === 429 || (typeof code === 'number' && code >= 500);
}
