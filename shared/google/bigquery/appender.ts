import { status } from '@grpc/grpc-js';
import { datasetName } from '../../config/names.js';
import type { Appender, Refusal } from '../../dedupe/stores.js';
import { messageOf, Outage } from '../../errors.js';
import type { Row } from '../../tables/rows.js';
import type { TableSchema } from '../../tables/schema.js';
import { chunksOf } from '../chunks.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import { RowEncoder } from './row-encoder.js';
import { describeStatus, routedTo } from '../rpc.js';
import { WriteConnections, type AppendReply } from './write-connections.js';

interface EncodedRow {
  index: number;
  bytes: Buffer;
}

const MAX_REQUEST_BYTES = 10_000_000;
const ROW_FRAMING_BYTES = 5;

/** Statuses that BigQuery gives only for a request that it did not act on. */
const TURNED_AWAY = new Set([status.INVALID_ARGUMENT, status.NOT_FOUND, status.PERMISSION_DENIED]);

/** How BigQuery words a fault of the table. It must never be blamed on a row, which would then be dropped. */
const TABLE_FAULTS = [
  /(input|bigquery|table) schema|schema.mismatch|field mismatched/i,
  /(extra|no such|unknown|unrecognized|required) (field|column)/i,
  /(table|dataset|entity|field|column)\b.*\b(not found|is deleted|does not exist)|not found: (table|dataset)/i,
];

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
    const [refusals, fitting]: [Refusal[], EncodedRow[]] = [[], []];
    const sizeOf = ({ bytes }: EncodedRow) => bytes.length + ROW_FRAMING_BYTES;
    rows.forEach((row, index) => {
      const encoded = { index, bytes: this.encoder.encode(row) };
      if (sizeOf(encoded) <= this.roomBytes) fitting.push(encoded);
      else refusals.push({ index, cause: `its ${encoded.bytes.length} bytes do not fit in a request of 10 MB` });
    });

    let isAnyStored = false;
    for (let pending of chunksOf(fitting, Infinity, this.roomBytes, sizeOf)) {
      // BigQuery stores none of a request that has a bad row, and may name only some of the bad ones.
      while (pending.length > 0) {
        const causes = await this.send(pending, deadline).catch((cause: unknown) => {
          throw isAnyStored ? new Outage(`${messageOf(cause)}, after some rows were stored`, { cause }) : cause;
        });
        if (causes.size === 0) {
          isAnyStored = true;
          break;
        }
        for (const [{ index }, cause] of causes) refusals.push({ index, cause });
        pending = pending.filter((row) => !causes.has(row));
      }
    }
    return refusals.sort((a, b) => a.index - b.index);
  }

  /** Returns the bad rows with their causes. All are stored if there is none, and otherwise none is. */
  private async send(rows: EncodedRow[], deadline: Deadline): Promise<Map<EncodedRow, string>> {
    const reply = await this.connections.send(this.request(rows), deadline);
    const { error, appendResult, rowErrors = [] } = reply;
    if (appendResult && !error && rowErrors.length === 0) return new Map();

    const isTurnedAway = error !== undefined && TURNED_AWAY.has(error.code);
    const isRowFault = error?.code === status.INVALID_ARGUMENT && rowErrors.length > 0 && !isTableFault(reply);
    if (isRowFault && rowErrors.every(({ index }) => rows[Number(index)])) {
      return new Map(rowErrors.map(({ index, message }) => [rows[Number(index)] as EncodedRow, message.slice(0, 500)]));
    }
    const why = error ? describeStatus(error) : 'a reply that is neither success nor failure';
    const hint =
      error?.code === status.INVALID_ARGUMENT && isTableFault(reply)
        ? ': the table does not match the rules. BigQuery takes some minutes to notice a new table or column'
        : '';
    throw new Outage(`the append to ${this.schema.name} failed with ${why}${hint}`, { certain: isTurnedAway });
  }

  private request(rows: EncodedRow[]): object {
    const writerSchema = { protoDescriptor: this.encoder.descriptor };
    const serializedRows = rows.map(({ bytes }) => bytes);
    return { writeStream: this.writeStream, protoRows: { writerSchema, rows: { serializedRows } } };
  }
}

function isTableFault({ error, rowErrors = [] }: AppendReply): boolean {
  const messages = [error?.message ?? '', ...rowErrors.map(({ message }) => message)];
  return messages.some((message) => TABLE_FAULTS.some((fault) => fault.test(message.slice(0, 1000))));
}
