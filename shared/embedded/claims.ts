import { Mutex } from 'async-mutex';
import type { Stream } from '../config/rules.js';
import type { ClaimStore, ClaimWrite, Receipt, StoredClaim, Table, Vouched } from '../dedupe/stores.js';
import { isReranked } from '../records/winner.js';
import type { Database } from './database.js';
import { Reranks } from './reranks.js';

/** The batch named by a claim that is read from a row. The row itself is the proof, so it vouches for any key. */
const TABLE_BATCH = 'table';
const VOUCHES_FOR_ALL: Vouched = { has: () => true };

/** For a reader that saw a claim just before its batch ended. */
const RECENT_RECEIPTS = 16;

/**
 * Holds claims in memory until their rows are durable, and after that answers from the table. One process owns the
 * state, so a crash takes with it exactly the claims that had no row.
 */
export class TableClaims implements ClaimStore {
  readonly forgets = false;
  private readonly pending = new Map<string, StoredClaim>();
  private readonly receipts = new Map<string, Vouched>();
  /** No claim may be let go between a look at the table and the write that rests on it. */
  private readonly mutex = new Mutex();
  private versions = 0;

  constructor(
    private readonly database: Database,
    private readonly stream: Stream,
    private readonly table: Table,
  ) {}

  write(writes: readonly ClaimWrite[]): Promise<Map<string, StoredClaim>> {
    return this.mutex.runExclusive(async () => {
      const claims = await this.claimsOf(writes.map(({ key }) => key));
      for (const { key, claim, replaces } of writes) {
        if (claims.get(key)?.version !== replaces) continue;
        const stored = Object.assign({ version: String(++this.versions) }, claim);
        this.pending.set(key, stored);
        claims.set(key, stored);
      }
      return claims;
    });
  }

  read(keys: readonly string[]): Promise<Map<string, StoredClaim>> {
    return this.mutex.runExclusive(() => this.claimsOf(keys));
  }

  writeReceipt({ batch, keys }: Receipt): Promise<void> {
    return this.mutex.runExclusive(async () => {
      const own = keys.flatMap((key) => {
        const claim = this.pending.get(key);
        return claim?.batch === batch ? [{ key, row: claim }] : [];
      });
      const reranked = own.filter(({ row }) => isReranked(row));
      if (reranked.length > 0) {
        await this.database.withSession(async (session) => {
          const reranks = new Reranks(session, this.stream);
          await reranks.stage(reranked);
          await reranks.apply();
        });
      }
      for (const { key } of own) this.pending.delete(key);
      this.receipts.set(batch, new Set(keys));
      const [oldest = batch] = this.receipts.keys();
      if (this.receipts.size > RECENT_RECEIPTS) this.receipts.delete(oldest);
    });
  }

  readReceipts(batches: readonly string[]): Promise<Map<string, Vouched>> {
    const found = batches.flatMap((batch) => {
      const vouched = batch === TABLE_BATCH ? VOUCHES_FOR_ALL : this.receipts.get(batch);
      return vouched ? [[batch, vouched] as const] : [];
    });
    return Promise.resolve(new Map(found));
  }

  private async claimsOf(keys: readonly string[]): Promise<Map<string, StoredClaim>> {
    const claims = new Map<string, StoredClaim>();
    const others: string[] = [];
    for (const key of keys) {
      const claim = this.pending.get(key);
      if (claim) claims.set(key, claim);
      else others.push(key);
    }
    for (const [key, row] of await this.table.lookUp(others, undefined)) {
      const version = `${row.delivery} ${row.rank}`;
      claims.set(key, { ...row, batch: TABLE_BATCH, leaseUntilMs: 0, expireAtMs: Infinity, version });
    }
    return claims;
  }
}
