// Firestore's v1 API, as far as it is needed. BatchWrite gives each write its own precondition and outcome, without
// the throttle and the batches of 20 that the client's BulkWriter adds.
import { status } from '@grpc/grpc-js';
import { COLLECTIONS, databaseName } from '../../config/names.js';
import { STORE_TIMEOUT_MS } from '../../dedupe/timing.js';
import { Outage } from '../../errors.js';
import { chunksOf } from '../chunks.js';
import type { WriteResult } from '../claims/storage.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import { routedTo, Rpc, type RpcStatus } from '../rpc.js';

export interface Timestamp {
  seconds: string | number;
  nanos: number;
}

export interface Value {
  stringValue?: string;
  integerValue?: string | number;
  bytesValue?: Buffer;
  timestampValue?: Timestamp;
}

export type Fields = Record<string, Value | undefined>;

export interface Document {
  /** The last part of its path. */
  id: string;
  fields: Fields;
  /** Its update time. */
  version: string;
}

export interface Write {
  path: string;
  fields: Fields;
  /** The version to replace, or `absent`. Without it the write is unconditional. */
  expects?: string;
}

export const ABSENT = 'absent';

interface WireDocument {
  name: string;
  fields: Fields;
  updateTime: Timestamp;
}

interface BatchWriteReply {
  status: RpcStatus[];
  writeResults: { updateTime: Timestamp | null }[];
}

const MAX_DOCUMENTS_PER_CALL = 500;
const MAX_CALLS_AT_ONCE = 4;

/** The document was not as expected or, with ABORTED, another write was contending for it. */
const LOST = new Set([status.ALREADY_EXISTS, status.FAILED_PRECONDITION, status.NOT_FOUND, status.ABORTED]);

/** Spelled out in every query, as the Enterprise edition has no default order. */
const BY_ID = [{ field: { fieldPath: '__name__' }, direction: 'ASCENDING' }];

export class Firestore {
  private readonly database: string;
  private readonly rpc: Rpc;

  constructor(
    clients: Clients,
    private readonly timeoutMs = STORE_TIMEOUT_MS,
    databaseId = databaseName(clients.deployment.name),
  ) {
    this.database = `projects/${clients.deployment.project}/databases/${databaseId}`;
    const metadata = routedTo('database', this.database);
    metadata.set('google-cloud-resource-prefix', this.database);
    // The emulator takes BatchWrite only from an administrator, and this is its name for one.
    if (clients.isEmulated('firestore')) metadata.set('authorization', 'Bearer owner');
    this.rpc = new Rpc('Firestore', () => clients.firestore(), metadata);
  }

  /** The parent of the `streams` collection. */
  get root(): string {
    return `${this.database}/documents`;
  }

  /** Holds a stream's remembered rules, and is the parent of its other documents. */
  streamPath(stream: string): string {
    return `${this.root}/${COLLECTIONS.streams}/${stream}`;
  }

  /** A result per write, in order. */
  write(writes: readonly Write[]): Promise<WriteResult[]> {
    return this.inChunks(writes, async (chunk, deadline) => {
      const request = { database: this.database, writes: chunk.map(wireWrite) };
      const reply = await this.rpc.call<BatchWriteReply>('batchWrite', request, deadline);
      return chunk.map((_, index): WriteResult => {
        const itsStatus = reply.status[index] ?? { code: status.UNKNOWN, message: 'the reply left this write out' };
        const updateTime = reply.writeResults[index]?.updateTime;
        if (itsStatus.code === status.OK && updateTime) return { version: versionOf(updateTime) };
        return { lost: LOST.has(itsStatus.code), status: itsStatus };
      });
    });
  }

  /** Those of the documents that exist, in no set order. */
  get(paths: readonly string[]): Promise<Document[]> {
    return this.inChunks([...new Set(paths)], async (documents, deadline) => {
      const replies = await this.rpc.collect<{ found?: WireDocument; missing?: string }>(
        'batchGetDocuments',
        { database: this.database, documents },
        deadline,
      );
      if (replies.filter(({ found, missing }) => found ?? missing).length < documents.length) {
        throw new Outage('Firestore left documents out of its reply');
      }
      return replies.flatMap(({ found }) => (found ? documentOf(found) : []));
    });
  }

  /** In order of id, unless `structuredQuery` gives another. */
  async query(parent: string, structuredQuery: object): Promise<Document[]> {
    const request = { parent, structuredQuery: { orderBy: BY_ID, ...structuredQuery } };
    const deadline = new Deadline(this.timeoutMs);
    const replies = await this.rpc.collect<{ document: WireDocument | null }>('runQuery', request, deadline);
    return replies.flatMap(({ document }) => (document ? documentOf(document) : []));
  }

  /** The calls run side by side, so that a large batch takes no more of its lease than a small one. */
  private async inChunks<T, R>(items: readonly T[], run: (chunk: T[], deadline: Deadline) => Promise<R[]>) {
    const chunks = chunksOf(items, MAX_DOCUMENTS_PER_CALL);
    const results: R[][] = [];
    for (const wave of chunksOf(chunks, MAX_CALLS_AT_ONCE)) {
      results.push(...(await Promise.all(wave.map((chunk) => run(chunk, new Deadline(this.timeoutMs))))));
    }
    return results.flat();
  }
}

const versionOf = ({ seconds, nanos }: Timestamp) => `${seconds}/${nanos}`;

function documentOf({ name, fields, updateTime }: WireDocument): Document {
  return { id: name.slice(name.lastIndexOf('/') + 1), fields, version: versionOf(updateTime) };
}

function wireWrite({ path, fields, expects }: Write): object {
  const update = { name: path, fields };
  if (expects === undefined) return { update };
  if (expects === ABSENT) return { update, currentDocument: { exists: false } };
  const [seconds, nanos] = expects.split('/').map(Number);
  return { update, currentDocument: { updateTime: { seconds, nanos } } };
}
