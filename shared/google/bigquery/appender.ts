import { datasetName } from '../../config/names.js';
import type { Appender, Refusal } from '../../dedupe/stores.js';
import { messageOf, Outage } from '../../errors.js';
import type { Row } from '../../tables/rows.js';
import type { TableSchema } from '../../tables/schema.js';
import { Backoff } from '../backoff.js';
import { chunksOf } from '../chunks.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import { routedTo } from '../rpc.js';
import { outcomeOf } from './append-replies.js';
import { RowEncoder } from './row-encoder.js';
import { WriteConnections } from './write-connections.js';

interface EncodedRow {
  /** Its place in the caller's list. */
  index: number;
  bytes: Uint8Array;
}

const MAX_REQUEST_BYTES = 10_000_000;
const ROW_FRAMING_BYTES = 5;

const sizeOf = ({ bytes }: EncodedRow) => bytes.length + ROW_FRAMING_BYTES;

/** Appends to a table's default stream. It neither creates nor reads the table: `schema` says what is there. */
export class BigQueryAppender implements Appender {
  private readonly encoder: RowEncoder;
  private readonly connections: WriteConnections;
  private readonly writeStream: string;
  /** What a request has left for rows, beside its stream name and descriptor. */
  private readonly roomBytes: number;

  constructor(
    clients: Clients,
    private readonly schema: TableSchema,
  ) {
    const { project, name } = clients.deployment;
    this.writeStream = `projects/${project}/datasets/${datasetName(name)}/tables/${schema.name}/streams/_default`;
    this.encoder = new RowEncoder(schema);
    this.roomBytes = MAX_REQUEST_BYTES - JSON.stringify(this.request([])).length;
    const metadata = routedTo('write_stream', this.writeStream);
    this.connections = new WriteConnections(() => clients.bigQueryWrite(schema.name), metadata);
    clients.onClose(() => this.connections.close());
  }

  async append(rows: readonly Row[], timeoutMs: number): Promise<Refusal[]> {
    const deadline = new Deadline(timeoutMs);
    const refusals: Refusal[] = [];
    const fitting: EncodedRow[] = [];
    rows.forEach((row, index) => {
      const encoded = { index, bytes: this.encoder.encode(row) };
      if (sizeOf(encoded) <= this.roomBytes) fitting.push(encoded);
      else refusals.push({ index, cause: `its ${encoded.bytes.length} bytes do not fit in a request of 10 MB` });
    });

    let isAnyStored = false;
    for (const chunk of chunksOf(fitting, Infinity, this.roomBytes, sizeOf)) {
      try {
        const refused = await this.appendChunk(chunk, deadline);
        refusals.push(...refused);
        isAnyStored ||= refused.length < chunk.length;
      } catch (cause) {
        throw isAnyStored ? new Outage(`${messageOf(cause)}, after some rows were stored`, { cause }) : cause;
      }
    }
    return refusals.sort((a, b) => a.index - b.index);
  }

  /** Stores rows that fit in one request. They are sent again only when BigQuery has said that it stored none. */
  private async appendChunk(chunk: EncodedRow[], deadline: Deadline): Promise<Refusal[]> {
    const backoff = new Backoff(deadline);
    const refusals: Refusal[] = [];
    let pending = chunk;
    while (pending.length > 0) {
      const outcome = outcomeOf(await this.connections.send(this.request(pending), deadline), pending.length);
      if (outcome.kind === 'stored') break;
      if (outcome.kind === 'bad rows') {
        // BigQuery may name only some of the bad rows, so the next try can bring more.
        const causes = new Map(outcome.refusals.map(({ index, cause }) => [pending[index], cause]));
        for (const row of pending) {
          const cause = causes.get(row);
          if (cause !== undefined) refusals.push({ index: row.index, cause });
        }
        pending = pending.filter((row) => !causes.has(row));
        continue;
      }
      if (outcome.kind === 'throttled' && (await backoff.wait())) continue;
      const certain = outcome.kind !== 'unknown';
      throw new Outage(`the append to ${this.schema.name} failed with ${outcome.why}`, { certain });
    }
    return refusals;
  }

  private request(rows: EncodedRow[]): object {
    const writerSchema = { protoDescriptor: this.encoder.descriptor };
    const serializedRows = rows.map(({ bytes }) => bytes);
    return { writeStream: this.writeStream, protoRows: { writerSchema, rows: { serializedRows } } };
  }
}
