// Bigtable's data API, as far as it is needed, for rows whose cells all expire together.
//
// Bigtable has no TTL per row. So a cell's timestamp is the time at which it expires, and the column family deletes
// cells that are a second older than their timestamp.
import { STORE_TIMEOUT_MS } from '../../dedupe/timing.js';
import { chunksOf } from '../chunks.js';
import { BIGTABLE_FAMILY, BIGTABLE_TABLE, bigtableInstanceName } from '../claims/kinds.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import { routedTo, Rpc } from '../rpc.js';
import { mergeChunks, type ReadRowsReply } from './row-chunks.js';

export interface Row {
  key: string;
  /** By column. */
  cells: Record<string, Buffer>;
  /** Infinity for never. */
  expireAtMs: number;
}

export interface KeyRange {
  from: string;
  includesFrom: boolean;
  before: string;
}

/** The timestamp of a cell that never expires: the start of the year 10000. */
const NEVER_MS = 253_402_300_800_000;

/** Keeps a ReadRows request far under its 512 KB. */
const MAX_KEYS_PER_READ = 1000;

/** No UTF-8 text has this byte, so it sorts after whatever follows a prefix. */
const LAST_BYTE = Buffer.from([0xff]);

export class Bigtable {
  private readonly tableName: string;
  private readonly rpc: Rpc;

  constructor(
    clients: Clients,
    private readonly timeoutMs = STORE_TIMEOUT_MS,
  ) {
    const { project, name } = clients.deployment;
    this.tableName = `projects/${project}/instances/${bigtableInstanceName(name)}/tables/${BIGTABLE_TABLE}`;
    this.rpc = new Rpc('Bigtable', () => clients.bigtable(), routedTo('table_name', this.tableName));
  }

  async write(row: Row): Promise<void> {
    await this.call('mutateRow', {
      tableName: this.tableName,
      rowKey: Buffer.from(row.key),
      mutations: replacing(row),
    });
  }

  /** Writes the row if there is none with its key. Returns whether it did. */
  async create(row: Row): Promise<boolean> {
    // With no filter, the test is whether the row has any cell.
    const request = { tableName: this.tableName, rowKey: Buffer.from(row.key), falseMutations: settingCells(row) };
    return !(await this.checkAndMutate(request));
  }

  /** Writes the row if the one that is there has a cell that begins with `prefix`. Returns whether it did. */
  replace(row: Row, prefix: string): Promise<boolean> {
    const start = Buffer.from(prefix);
    const valueRangeFilter = { startValueClosed: start, endValueOpen: Buffer.concat([start, LAST_BYTE]) };
    return this.checkAndMutate({
      tableName: this.tableName,
      rowKey: Buffer.from(row.key),
      predicateFilter: { valueRangeFilter },
      trueMutations: replacing(row),
    });
  }

  /** Those of the rows that exist. */
  async get(keys: readonly string[]): Promise<Row[]> {
    const pages: Row[][] = [];
    // No keys make no call. An empty set of rows would ask for the whole table.
    for (const chunk of chunksOf(keys, MAX_KEYS_PER_READ)) {
      pages.push(await this.read({ rows: { rowKeys: chunk.map((key) => Buffer.from(key)) } }));
    }
    return pages.flat();
  }

  /** The first `limit` rows of the range, in order of key. */
  async range({ from, includesFrom, before }: KeyRange, limit: number): Promise<Row[]> {
    // Bigtable refuses an empty range, and takes a limit of 0 for no limit.
    if (from >= before || limit === 0) return [];
    const start = includesFrom ? 'startKeyClosed' : 'startKeyOpen';
    const rowRanges = [{ [start]: Buffer.from(from), endKeyOpen: Buffer.from(before) }];
    return this.read({ rows: { rowRanges }, rowsLimit: limit });
  }

  private async read(selection: object): Promise<Row[]> {
    const request = { tableName: this.tableName, ...selection };
    const replies = await this.rpc.collect<ReadRowsReply>('readRows', request, new Deadline(this.timeoutMs));
    return mergeChunks(replies).map(({ key, cells, timestampMs }) => {
      return { key, cells, expireAtMs: timestampMs >= NEVER_MS ? Infinity : timestampMs };
    });
  }

  private async checkAndMutate(request: object): Promise<boolean> {
    return (await this.call<{ predicateMatched: boolean }>('checkAndMutateRow', request)).predicateMatched;
  }

  private call<Reply>(method: string, request: object): Promise<Reply> {
    return this.rpc.call<Reply>(method, request, new Deadline(this.timeoutMs));
  }
}

function settingCells({ cells, expireAtMs }: Row): object[] {
  // As text, because microseconds in the year 10000 are past what a number holds exactly.
  const timestampMicros = `${Math.min(Math.ceil(expireAtMs), NEVER_MS)}000`;
  return Object.entries(cells).map(([column, value]) => ({
    setCell: { familyName: BIGTABLE_FAMILY, columnQualifier: Buffer.from(column), timestampMicros, value },
  }));
}

/** A cell with another timestamp would stay beside the new one, so the same atomic write first empties the row. */
const replacing = (row: Row): object[] => [{ deleteFromRow: {} }, ...settingCells(row)];
