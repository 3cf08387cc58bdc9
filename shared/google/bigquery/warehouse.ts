// Statements and their results. The client's own `query` is not used, as it rounds integers and times, and has no
// time limit.
import { datasetName } from '../../config/names.js';
import { LOOKUP_TIMEOUT_MS } from '../../dedupe/timing.js';
import { Outage } from '../../errors.js';
import type { Cell } from '../../records/event.js';
import { formatTime } from '../../records/time.js';
import type { Row } from '../../tables/rows.js';
import { googleSql, type Dialect, type Parameter, type Statement, type PagedWarehouse } from '../../tables/sql.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import { BigQueryApi } from './api.js';
import { QueryJob, type Page } from './query-job.js';
import { cellOf, type ResultRow } from './result-cells.js';

export interface WarehouseLimits {
  /** For one statement, with all its pages. */
  timeoutMs?: number;
  /** BigQuery fails a statement that would bill more, and charges nothing for it. */
  maxBytesBilled?: number | bigint;
}

export interface BilledRows {
  rows: Row[];
  bytesBilled: number;
}

/** The least that BigQuery bills for a query. */
const MIN_BYTES_BILLED = 10 * 2 ** 20;

export class BigQueryWarehouse implements PagedWarehouse {
  readonly dialect: Dialect;
  private readonly api: BigQueryApi;

  constructor(
    clients: Clients,
    private readonly limits: WarehouseLimits = {},
  ) {
    const { project, name } = clients.deployment;
    this.dialect = googleSql(`${project}.${datasetName(name)}`);
    this.api = new BigQueryApi(clients);
  }

  async query(statement: Statement): Promise<Row[]> {
    return (await this.queryBilled(statement)).rows;
  }

  async queryBilled(statement: Statement, maxBytesBilled = this.limits.maxBytesBilled): Promise<BilledRows> {
    const deadline = this.newDeadline();
    const job = this.jobFor(statement, maxBytesBilled, deadline);
    const first = await job.firstPage();
    const pages: Row[][] = [];
    for await (const rows of rowsByPage(first, (token) => job.page(token, deadline))) pages.push(rows);
    return { rows: pages.flat(), bytesBilled: bytesBilledFor(first) };
  }

  /** For a result too large to hold. Each page has the whole time limit, as the caller may be slow between pages. */
  async *pages(statement: Statement): AsyncIterable<Row[]> {
    const job = this.jobFor(statement, this.limits.maxBytesBilled, this.newDeadline());
    yield* rowsByPage(await job.firstPage(), (token) => job.page(token, this.newDeadline()));
  }

  async execute(statement: Statement): Promise<number> {
    const page = await this.jobFor(statement, this.limits.maxBytesBilled, this.newDeadline()).firstPage();
    return Number(page.numDmlAffectedRows ?? 0);
  }

  /** The most that the statement would bill, by a dry run, which is free. */
  async estimateBytes(statement: Statement): Promise<number> {
    const body = { ...this.queryFor(statement), dryRun: true };
    const page = await this.api.request<Page>({ method: 'POST', uri: '/queries', body }, this.newDeadline());
    return Math.max(Number(page.totalBytesProcessed ?? 0), MIN_BYTES_BILLED);
  }

  private jobFor(statement: Statement, maxBytesBilled: number | bigint | undefined, deadline: Deadline): QueryJob {
    const query = { ...this.queryFor(statement), maximumBytesBilled: maxBytesBilled?.toString() };
    return new QueryJob(this.api, query, deadline);
  }

  private newDeadline(): Deadline {
    return new Deadline(this.limits.timeoutMs ?? LOOKUP_TIMEOUT_MS);
  }

  private queryFor({ sql, parameters = {} }: Statement): object {
    return {
      query: sql,
      useLegacySql: false,
      useQueryCache: false,
      parameterMode: 'NAMED',
      queryParameters: Object.entries(parameters).map(([name, parameter]) => ({ name, ...this.typed(parameter) })),
    };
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

async function* rowsByPage(first: Page, nextPage: (token: string) => Promise<Page>): AsyncIterable<Row[]> {
  const fields = first.schema?.fields ?? [];
  const rowOf = ({ f: values }: ResultRow): Row =>
    Object.fromEntries(fields.map((field, index) => [field.name, cellOf(values[index]?.v, field)]));
  let count = 0;
  let page: Page | undefined = first;
  while (page) {
    const rows = (page.rows ?? []).map(rowOf);
    count += rows.length;
    yield rows;
    page = page.pageToken ? await nextPage(page.pageToken) : undefined;
  }
  // A lookup that missed a row would let a second one in.
  if (count < Number(first.totalRows)) throw new Outage(`BigQuery sent ${count} of a result's ${first.totalRows} rows`);
}

/** A job that had to be polled reports only the bytes that it processed. */
function bytesBilledFor({ totalBytesBilled, totalBytesProcessed = '0' }: Page): number {
  if (totalBytesBilled !== undefined) return Number(totalBytesBilled);
  return Math.max(Number(totalBytesProcessed), MIN_BYTES_BILLED);
}

function parameterText(cell: Cell, type: Parameter['type']): string | null {
  if (cell === null) return null;
  if (cell instanceof Uint8Array) return Buffer.from(cell).toString('base64');
  if (type === 'timestamp' && typeof cell === 'bigint')
    return formatTime(cell).replace('T', ' ').replace('Z', '+00:00');
  return String(cell);
}
