import { Mutex } from 'async-mutex';
import type { Stream } from '../config/rules.js';
import type { Refusal, Table } from '../dedupe/stores.js';
import type { Span } from '../tables/lookup.js';
import { BloomFilter } from '../records/bloom-filter.js';
import type { Standing } from '../records/event.js';
import { MAX_MICROS, type Micros } from '../records/time.js';
import { lookUp } from '../tables/lookup.js';
import type { Row } from '../tables/rows.js';
import type { Session } from './session.js';

/** 36 MB. A filter that is too full makes lookups slower, never wrong. */
const MIN_CAPACITY = 20_000_000;
const ERROR_RATE = 0.001;
const RECENT_ROWS = 20_000;
const PAGE_ROWS = 500_000;
const KEY_LENGTH = 32;

/**
 * A stream's table. DuckDB would read all of it for each lookup, and its indexes never leave memory. So a Bloom filter
 * rules out new keys, and since most copies follow their winner closely, the latest rows are searched first.
 */
export class EmbeddedTable implements Table {
  /** Loaded by the first lookup: `run` makes none. */
  private keys?: BloomFilter;
  /** The latest appends, oldest first. */
  private readonly recent: { claimedAt: Micros; rows: number }[] = [];
  private recentRows = 0;
  /** No row may slip in while the filter loads. */
  private readonly mutex = new Mutex();

  constructor(
    private readonly session: Session,
    private readonly stream: Stream,
    /** How many keys are loaded into the filter at a time. */
    private readonly pageRows = PAGE_ROWS,
  ) {}

  refuses(): undefined {
    return undefined;
  }

  append(rows: readonly Row[]): Promise<Refusal[]> {
    return this.mutex.runExclusive(async () => {
      // First, as an append that reports a failure may have committed.
      for (const row of rows) this.keys?.add(row._key as string);
      await this.session.append(this.stream.name, rows);
      if (rows[0]) this.noteAppend(rows[0]._claimed_at as Micros, rows.length);
      return [];
    });
  }

  lookUp(keys: readonly string[], spans: readonly Span[] | undefined): Promise<Map<string, Standing>> {
    const { session, stream } = this;
    return this.mutex.runExclusive(async () => {
      const filter = (this.keys ??= await this.loadKeys());
      const known = keys.filter((key) => filter.has(key));
      const from = this.recent[0]?.claimedAt;
      if (spans || from === undefined) return lookUp(session, stream, known, spans);
      // A row is appended only if it beats its key's others, so a key with a recent row has its best among those.
      const found = await lookUp(session, stream, known, [{ from, to: MAX_MICROS }], '_claimed_at');
      const older = await lookUp(
        session,
        stream,
        known.filter((key) => !found.has(key)),
        undefined,
      );
      return new Map([...found, ...older]);
    });
  }

  private noteAppend(claimedAt: Micros, rows: number): void {
    this.recent.push({ claimedAt, rows });
    this.recentRows += rows;
    while (this.recentRows - (this.recent[0]?.rows ?? 0) >= RECENT_ROWS)
      this.recentRows -= this.recent.shift()?.rows ?? 0;
  }

  /** Paged from a copy, since the table's own row ids move when reconciliation deletes rows. */
  private async loadKeys(): Promise<BloomFilter> {
    const table = this.session.dialect.table(this.stream.name);
    const copy = this.session.dialect.table(`_keys_${this.stream.name}`);
    await this.session.execute({ sql: `CREATE OR REPLACE TEMP TABLE ${copy} AS SELECT _key FROM ${table}` });
    const [{ rows } = {}] = await this.session.query({ sql: `SELECT COUNT(*) AS rows FROM ${copy}` });
    const filter = new BloomFilter(Math.max(MIN_CAPACITY, 4 * Number(rows)), ERROR_RATE);
    for (let first = 0; first < Number(rows); first += this.pageRows) {
      const [page] = await this.session.query({
        sql: `SELECT string_agg(_key, '') AS joined FROM ${copy} WHERE rowid >= ${first} AND rowid < ${first + this.pageRows}`,
      });
      const joined = page?.joined as string;
      for (let at = 0; at < joined.length; at += KEY_LENGTH) filter.add(joined.slice(at, at + KEY_LENGTH));
    }
    await this.session.execute({ sql: `DROP TABLE ${copy}` });
    return filter;
  }
}
