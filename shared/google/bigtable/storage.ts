// Claims and receipts as Bigtable rows. A column's name begins with the format.
//
//   <stream>/c/<key>     1:claim      its version, and then its text
//   <stream>/r/<batch>   1:keys       16 bytes each
//                        1:summary
import { randomBytes } from 'node:crypto';
import { status } from '@grpc/grpc-js';
import { DOCUMENT_FORMAT } from '../../dedupe/format-version.js';
import type { ClaimWrite } from '../../dedupe/stores.js';
import { quoted } from '../../text.js';
import { chunksOf } from '../chunks.js';
import { claimText, PackedKeys, parseClaim, unreadable, type PackedReceipt } from '../claims/packing.js';
import type { ClaimStorage, KeyedClaim, WriteResult } from '../claims/storage.js';
import type { Clients } from '../clients.js';
import { RpcFailure } from '../rpc.js';
import { Bigtable, type Row } from './bigtable.js';

const CLAIM_COLUMN = `${DOCUMENT_FORMAT}:claim`;
const KEYS_COLUMN = `${DOCUMENT_FORMAT}:keys`;
const SUMMARY_COLUMN = `${DOCUMENT_FORMAT}:summary`;

/** Bigtable keeps no update time, so each write stores a random version for the next one to match. */
const VERSION_BYTES = 9;
const VERSION_LENGTH = 12;

/** A conditional write has no batch form, so a batch is a call per key. This bounds the calls that wait in memory. */
const MAX_CALLS_AT_ONCE = 1000;

/** Sorts after every key, which is hex. */
const AFTER_KEYS = '~';

const LOST: WriteResult = { lost: true, status: { code: status.FAILED_PRECONDITION, message: '' } };

export class BigtableStorage implements ClaimStorage {
  readonly service = 'Bigtable';
  private readonly bigtable: Bigtable;
  private readonly claimPrefix: string;
  private readonly receiptPrefix: string;

  constructor(clients: Clients, stream: string, timeoutMs?: number) {
    this.bigtable = new Bigtable(clients, timeoutMs);
    this.claimPrefix = `${stream}/c/`;
    this.receiptPrefix = `${stream}/r/`;
  }

  async writeClaims(writes: readonly ClaimWrite[]): Promise<WriteResult[]> {
    const version = randomBytes(VERSION_BYTES).toString('base64url');
    const results: WriteResult[][] = [];
    for (const chunk of chunksOf(writes, MAX_CALLS_AT_ONCE)) {
      results.push(await Promise.all(chunk.map((write) => this.writeClaim(write, version))));
    }
    return results.flat();
  }

  async readClaims(keys: readonly string[]): Promise<KeyedClaim[]> {
    const rows = await this.bigtable.get(keys.map((key) => this.claimPrefix + key));
    return rows.map((row) => this.claimOf(row));
  }

  async claimRange(fromKey: string, limit: number): Promise<KeyedClaim[]> {
    const range = { from: this.claimPrefix + fromKey, includesFrom: true, before: this.claimPrefix + AFTER_KEYS };
    return (await this.bigtable.range(range, limit)).map((row) => this.claimOf(row));
  }

  writeReceipt({ batch, keys, summary, expireAtMs }: PackedReceipt): Promise<void> {
    const cells: Row['cells'] = { [KEYS_COLUMN]: keys.bytes };
    if (summary !== undefined) cells[SUMMARY_COLUMN] = Buffer.from(summary);
    return this.bigtable.write({ key: this.receiptPrefix + batch, cells, expireAtMs });
  }

  async readReceipts(batches: readonly string[]): Promise<PackedReceipt[]> {
    const rows = await this.bigtable.get(batches.map((batch) => this.receiptPrefix + batch));
    return rows.map((row) => this.receiptOf(row));
  }

  async receiptRange(after: string, before: string, limit: number): Promise<PackedReceipt[]> {
    const range = { from: this.receiptPrefix + after, includesFrom: false, before: this.receiptPrefix + before };
    return (await this.bigtable.range(range, limit)).map((row) => this.receiptOf(row));
  }

  private async writeClaim({ key, claim, replaces }: ClaimWrite, version: string): Promise<WriteResult> {
    const cells = { [CLAIM_COLUMN]: Buffer.from(version + claimText(claim)) };
    const row = { key: this.claimPrefix + key, cells, expireAtMs: claim.expireAtMs };
    try {
      const isWritten = await (replaces === undefined
        ? this.bigtable.create(row)
        : this.bigtable.replace(row, replaces));
      return isWritten ? { version } : LOST;
    } catch (error) {
      if (error instanceof RpcFailure) return { lost: false, status: error.status };
      throw error;
    }
  }

  private claimOf(row: Row): KeyedClaim {
    const text = cellOf(row, CLAIM_COLUMN).toString();
    const claim = parseClaim(text.slice(VERSION_LENGTH), row.expireAtMs);
    return { ...claim, version: text.slice(0, VERSION_LENGTH), key: row.key.slice(this.claimPrefix.length) };
  }

  private receiptOf(row: Row): PackedReceipt {
    return {
      batch: row.key.slice(this.receiptPrefix.length),
      keys: new PackedKeys(cellOf(row, KEYS_COLUMN)),
      summary: row.cells[SUMMARY_COLUMN]?.toString(),
      expireAtMs: row.expireAtMs,
    };
  }
}

function cellOf({ key, cells }: Row, column: string): Buffer {
  const cell = cells[column];
  if (cell) return cell;
  const [otherColumn = ''] = Object.keys(cells);
  throw unreadable(`the Bigtable row ${quoted(key)}`, parseInt(otherColumn));
}
