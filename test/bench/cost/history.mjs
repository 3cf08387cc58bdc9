// A scale model of a busy stream's table and receipts, on which reconciliation's real statements can run.
//
// For each five minutes, DuckDB holds one row that stands for all the fresh events, and one for the late. The counts and
// sums in its digests are multiplied up, so the checks decide as they would at full size. Likewise, one receipt stands
// for all those of five minutes.
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { batchIdFloor, batchStartMs, SHARDS } from '../../../dist/shared/dedupe/batch-id.js';
import { KEY_HASH_DIGITS } from '../../../dist/shared/dedupe/receipt.js';
import { accessThrough } from '../../../dist/shared/embedded/access.js';
import { EmbeddedBackend } from '../../../dist/shared/embedded/backend.js';
import { operationsOn } from '../../../dist/shared/embedded/operations.js';
import { SLOT_MS, slotOf } from '../../../dist/shared/reconcile/progress.js';
import { controlTotalsSchema } from '../../../dist/shared/reconcile/tables.js';
import { microsOf } from '../../../dist/shared/records/time.js';
import { ledgerSchema, tableSchema } from '../../../dist/shared/tables/schema.js';
import { LATE, stream } from './assumptions.mjs';

/** A fresh key's hash is 1 and a late key's 0, so a sum of hashes tells how many of its rows are fresh. */
const FRESH = { hash: 1, ageMs: 0 };
const OLD = { hash: 0, ageMs: LATE.ageMs };

const keyOf = (slot, { hash }) =>
  String(hash).padStart(KEY_HASH_DIGITS, '0') + String(slot).padStart(32 - KEY_HASH_DIGITS, '0');
const dayOf = (ms) => Math.floor(ms / DAY_MS);

export class History {
  /** The table has rows from `fromMs` on. */
  static async create(dir, steady, fromMs) {
    const history = new History(await EmbeddedBackend.create(dir), steady, fromMs);
    for (const schema of [tableSchema(stream), ledgerSchema(stream), controlTotalsSchema([stream])]) {
      await history.access.append(schema, []);
    }
    return history;
  }

  constructor(backend, { load, perEvent, samples }, fromMs) {
    const eventsPerSlot = (load.rate * SLOT_MS) / 1000;
    this.backend = backend;
    this.access = accessThrough(operationsOn(backend));
    this.dialect = this.access.warehouse.dialect;
    this.sampleRow = samples.row;
    this.rowsPerSlot = Math.round(eventsPerSlot * perEvent.of('rows'));
    this.lateRowsPerSlot = Math.ceil(this.rowsPerSlot * LATE.share);
    this.receiptsPerSlot = eventsPerSlot * perEvent.of('receipts');
    this.firstEmptySlot = slotOf(fromMs);
  }

  async fillUntil(ms) {
    const rows = [];
    for (; this.firstEmptySlot < slotOf(ms); this.firstEmptySlot++) {
      rows.push(this.#rowOf(this.firstEmptySlot, FRESH), this.#rowOf(this.firstEmptySlot, OLD));
    }
    await this.access.append(tableSchema(stream), rows);
  }

  /** Gives the newest key a second row with no receipt, as a crash can. */
  async addExtraRow() {
    const row = this.#rowOf(this.firstEmptySlot - 1, FRESH);
    const extra = { ...row, _claimed_at: row._claimed_at + 1000n, _row_id: 'extra' };
    await this.access.append(tableSchema(stream), [extra]);
  }

  async query(statement) {
    const rows = await this.access.warehouse.query(statement);
    return rows.map((row) => {
      if (!('_sum' in row)) return row;
      const fresh = Number(row._sum);
      const late = Number(row._count) - fresh;
      return { ...row, _count: fresh * this.rowsPerSlot + late * this.lateRowsPerSlot, _sum: fresh * this.rowsPerSlot };
    });
  }

  execute(statement) {
    return this.access.warehouse.execute(statement);
  }

  /** As `SeenSet.receipts`. */
  receipts(after, before, limit) {
    const page = [];
    const untilSlot = Math.min(this.firstEmptySlot, slotOf(batchStartMs(before)) + 1);
    for (let slot = slotOf(batchStartMs(after)); slot < untilSlot && page.length < limit; slot++) {
      const receipt = this.#receiptOf(slot);
      if (receipt.batch > after && receipt.batch < before) page.push(receipt);
    }
    return page;
  }

  close() {
    return this.backend.close();
  }

  #rowOf(slot, kind) {
    return {
      ...this.sampleRow,
      _key: keyOf(slot, kind),
      _event_time: microsOf(slot * SLOT_MS - kind.ageMs),
      _claimed_at: microsOf(slot * SLOT_MS),
      _row_id: keyOf(slot, kind),
    };
  }

  #receiptOf(slot) {
    const ms = slot * SLOT_MS;
    const fresh = { day: dayOf(ms), count: this.rowsPerSlot, sum: BigInt(this.rowsPerSlot) };
    const late = { day: dayOf(ms - OLD.ageMs), count: this.lateRowsPerSlot, sum: 0n };
    const batch = `${batchIdFloor(SHARDS[slot % SHARDS.length], ms)}-0`;
    return { batch, keys: [keyOf(slot, FRESH), keyOf(slot, OLD)], summary: { appended: [fresh, late], found: [] } };
  }
}
