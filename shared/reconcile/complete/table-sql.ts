// Every statement here reads only `_key` and the time columns, about 50 bytes a row.
import { ledgerName } from '../../config/names.js';
import type { Stream } from '../../config/rules.js';
import { KEY_HASH_DIGITS, type Day, type Digest } from '../../dedupe/receipt.js';
import { microsOf } from '../../records/time.js';
import type { Span } from '../../tables/lookup.js';
import type { Row } from '../../tables/rows.js';
import type { Dialect, Warehouse } from '../../tables/sql.js';
import { StatementBuilder } from '../../tables/statement.js';
import { slices } from '../check.js';
import { daySql, periodSql } from '../days.js';
import { SLOT_MS, type Slot, type SlotRange } from '../progress.js';
import type { BatchRows, CompleteTable, MovedRows, Slice } from './table.js';

/** Well within BigQuery's 10 MB for a query and its parameters. */
const KEYS_PER_QUERY = 50_000;

const startOfSlot = (slot: Slot) => microsOf(slot * SLOT_MS);

export class SqlCompleteTable implements CompleteTable {
  private readonly dialect: Dialect;
  private readonly table: string;

  constructor(
    private readonly warehouse: Warehouse,
    private readonly stream: Stream,
  ) {
    this.dialect = warehouse.dialect;
    this.table = this.dialect.table(stream.name);
  }

  async slices(spans: readonly Span[] | undefined, apartFrom: ReadonlyMap<Day, Slot>, until: Slot): Promise<Slice[]> {
    const sql = new StatementBuilder(this.dialect);
    const slot = periodSql(this.dialect, '_claimed_at', microsOf(SLOT_MS));
    const rows = await this.warehouse.query(
      sql.statement(
        `SELECT _day, MIN(_slot) AS _first, MAX(_slot) AS _last, ${digestSql(this.dialect)}`,
        `FROM (SELECT _key, ${daySql(this.dialect)} AS _day, ${slot} AS _slot FROM ${this.table}`,
        `  WHERE ${sql.within('_event_time', spans)} AND _claimed_at < ${sql.value('timestamp', startOfSlot(until))}`,
        ') AS _rows',
        `GROUP BY _day, CASE WHEN _slot >= ${slotByDaySql(apartFrom, until)} THEN _slot END`,
      ),
    );
    return rows.map((row) => ({ ...digestIn(row), slots: { from: Number(row._first), until: Number(row._last) + 1 } }));
  }

  async batches(spans: readonly Span[], claimed: readonly SlotRange[]): Promise<BatchRows[]> {
    const sql = new StatementBuilder(this.dialect);
    const times = claimed.map(({ from, until }) => ({ from: startOfSlot(from), to: startOfSlot(until) }));
    const rows = await this.warehouse.query(
      sql.statement(
        `SELECT ${daySql(this.dialect)} AS _day, ${periodSql(this.dialect, '_claimed_at', 1000n)} AS _ms,`,
        `  ${digestSql(this.dialect)}`,
        `FROM ${this.table} WHERE ${sql.within('_event_time', spans)} AND ${sql.within('_claimed_at', times)}`,
        'GROUP BY _day, _ms',
      ),
    );
    return rows.map((row) => ({ ...digestIn(row), claimedAtMs: Number(row._ms) }));
  }

  async moved(sinceMs: number): Promise<MovedRows[]> {
    const sql = new StatementBuilder(this.dialect);
    const rows = await this.warehouse.query(
      sql.statement(
        `SELECT _day, _ms, ${digestSql(this.dialect)} FROM (`,
        `  SELECT _key, ${daySql(this.dialect)} AS _day, MAX(${periodSql(this.dialect, '_dropped_at', 1000n)}) AS _ms`,
        `  FROM ${this.dialect.table(ledgerName(this.stream.name))}`,
        `  WHERE ${sql.since('_dropped_at', microsOf(sinceMs))} AND _row_id IS NOT NULL GROUP BY _key, _row_id, _day`,
        ') AS _moved GROUP BY _day, _ms',
      ),
    );
    return rows.map((row) => ({ ...digestIn(row), movedAtMs: Number(row._ms) }));
  }

  /** Keys are sorted, so that each query can read its own part of the clustered table. */
  async absent(keys: readonly string[], spans: readonly Span[] | undefined): Promise<string[]> {
    const parts = [...slices(keys.toSorted(), KEYS_PER_QUERY)];
    const absent = await Promise.all(parts.map((part) => this.absentAmong(part, spans)));
    return absent.flat();
  }

  private async absentAmong(keys: string[], spans: readonly Span[] | undefined): Promise<string[]> {
    const sql = new StatementBuilder(this.dialect);
    const where = `${sql.within('_event_time', spans)} AND ${sql.keyRange(keys)} AND ${sql.among('_key', keys)}`;
    const select = (list: string) =>
      this.warehouse.query(sql.statement(`SELECT ${list} FROM ${this.table} WHERE ${where}`));
    // Nearly always all are there, which one number shows.
    const [counts] = await select('COUNT(DISTINCT _key) AS _present');
    if (Number(counts?._present) === keys.length) return [];
    const rows = await select('DISTINCT _key');
    const present = new Set(rows.map((row) => row._key));
    return keys.filter((key) => !present.has(key));
  }
}

/** The SQL twin of `keyHash`, summed. A `_key` that someone else wrote may not be hex, and then adds nothing. */
function digestSql(dialect: Dialect): string {
  const cast = dialect.engine === 'bigquery' ? 'SAFE_CAST' : 'TRY_CAST';
  const hash = `${cast}(CONCAT('0x', SUBSTR(_key, 1, ${KEY_HASH_DIGITS})) AS ${dialect.type('integer')})`;
  // BigQuery's sum of integers overflows at 64 bits, and DuckDB's does not.
  const addend = dialect.engine === 'bigquery' ? `CAST(${hash} AS NUMERIC)` : hash;
  return `COUNT(*) AS _count, SUM(${addend}) AS _sum`;
}

function digestIn(row: Row): Digest & { day: Day } {
  return { day: Number(row._day), count: Number(row._count), sum: BigInt(String(row._sum ?? 0)) };
}

/** Days that were checked by one run share a slot, so there are few branches. */
function slotByDaySql(slots: ReadonlyMap<Day, Slot>, otherwise: Slot): string {
  const daysBySlot = new Map<Slot, Day[]>();
  for (const [day, slot] of slots) daysBySlot.set(slot, [...(daysBySlot.get(slot) ?? []), day]);
  const branches = [...daysBySlot].map(([slot, days]) => `WHEN _day IN (${days.join(', ')}) THEN ${slot}`);
  return branches.length === 0 ? String(otherwise) : `CASE ${branches.join(' ')} ELSE ${otherwise} END`;
}
