// A scale model of a busy stream's table and receipts, on which reconciliation's real statements can run.
//
// DuckDB holds one row for each five minutes. It stands for all the rows of that time, so the counts and sums in every
// result are multiplied up, and the checks decide as they would at full size. Likewise one receipt stands for many.
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { batchIdFloor, batchStartMs, SHARDS } from '../../../dist/shared/dedupe/batch-id.js';
import { keyHash } from '../../../dist/shared/dedupe/receipt.js';
import { accessThrough } from '../../../dist/shared/embedded/access.js';
import { EmbeddedBackend } from '../../../dist/shared/embedded/backend.js';
import { operationsOn } from '../../../dist/shared/embedded/operations.js';
import { SLOT_MS, slotOf } from '../../../dist/shared/reconcile/progress.js';
import { controlTotalsSchema } from '../../../dist/shared/reconcile/tables.js';
import { microsOf } from '../../../dist/shared/records/time.js';
import { ledgerSchema, tableSchema } from '../../../dist/shared/tables/schema.js';
import { LATE, stream } from './assumptions.mjs';

const keyOfSlot = (slot) => slot.toString(16).padStart(12, '0').padEnd(32, '0');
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
    this.receiptsPerSlot = eventsPerSlot * perEvent.of('receipts');
    this.firstEmptySlot = slotOf(fromMs);
  }

  async fillUntil(ms) {
    const rows = [];
    for (; this.firstEmptySlot < slotOf(ms); this.firstEmptySlot++) rows.push(this.#rowOf(this.firstEmptySlot, 0));
    await this.access.append(tableSchema(stream), rows);
  }

  /** Gives the newest key a second row with no receipt, as a crash can. */
  async addExtraRow() {
    await this.access.append(tableSchema(stream), [this.#rowOf(this.firstEmptySlot - 1, 1)]);
  }

  async query(statement) {
    const rows = await this.access.warehouse.query(statement);
    for (const row of rows) {
      if ('_count' in row) row._count = Number(row._count) * this.rowsPerSlot;
      if ('_sum' in row) row._sum = BigInt(String(row._sum)) * BigInt(this.rowsPerSlot);
    }
    return rows;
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

  #rowOf(slot, delayMs) {
    return {
      ...this.sampleRow,
      _key: keyOfSlot(slot),
      _event_time: microsOf(slot * SLOT_MS),
      _claimed_at: microsOf(slot * SLOT_MS + delayMs),
      _row_id: `${slot}-${delayMs}`,
    };
  }

  /** The late events are too few to count, but they make an old day one that was written to. */
  #receiptOf(slot) {
    const ms = slot * SLOT_MS;
    const key = keyOfSlot(slot);
    const fresh = { day: dayOf(ms), count: this.rowsPerSlot, sum: keyHash(key) * BigInt(this.rowsPerSlot) };
    const late = { day: dayOf(ms - LATE.ageMs), count: 0, sum: 0n };
    const batch = `${batchIdFloor(SHARDS[slot % SHARDS.length], ms)}-0`;
    return { batch, keys: [key], summary: { appended: [fresh, late], found: [] } };
  }
}
