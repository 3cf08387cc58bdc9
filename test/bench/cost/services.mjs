// The services around the dedupe function, as far as they bill and take time.
import { lookupBudgetBytes } from '../../../dist/shared/dedupe/lookup-budget.js';
import { BATCH_LIMITS } from '../../../dist/shared/google/backend.js';
import { RowEncoder } from '../../../dist/shared/google/bigquery/row-encoder.js';
import { StoredClaims } from '../../../dist/shared/google/claims/stored-claims.js';
import { lookupStatement } from '../../../dist/shared/tables/lookup.js';
import { standingOfRow } from '../../../dist/shared/tables/rows.js';
import { ledgerSchema, tableSchema } from '../../../dist/shared/tables/schema.js';
import { googleSql } from '../../../dist/shared/tables/sql.js';
import { sharedText } from '../../reconcile/stores.mjs';
import { Clock } from '../../simulation/clock.mjs';
import { LATENCY_MS, manifest, START_MS, stream } from './assumptions.mjs';
import { MeteredStorage } from './claim-storage.mjs';
import { Counts } from './counts.mjs';
import { bytesBilled, bytesPerRow } from './query-bytes.mjs';

export const dialect = googleSql('example-project.firstseen');

export class Services {
  clock = new Clock(START_MS);
  counts = new Counts();
  rows = [];
  entries = [];
  #storage = new MeteredStorage(this);
  #spending = sharedText();

  /** `tables` is what a lookup would read. Only traffic that needs no lookup may leave it out. */
  constructor(tables, lookupBudgetGib) {
    this.tables = tables;
    this.lookupBudgetBytes = lookupBudgetBytes(lookupBudgetGib);
  }

  /** Returns the counts so far, and starts again from zero. */
  takeCounts() {
    const { counts } = this;
    this.counts = new Counts();
    return counts;
  }

  call(kind, effect) {
    return new Promise((resolve) => this.clock.after(LATENCY_MS[kind], resolve)).then(effect);
  }

  /** `condition` is the one by which the deployment's filter would pick this entry, if it excludes it. */
  log(condition) {
    this.counts.add(manifest.routineLogs.filter.includes(condition) ? 'excludedLogs' : 'storedLogs');
  }

  /** For one instance, which has its own cache of receipts. */
  backend() {
    const stores = {
      claims: new StoredClaims({ storage: async () => this.#storage }),
      table: { ...this.#appender('rows', tableSchema(stream)), refuses: () => undefined },
      ledger: this.#appender('entries', ledgerSchema(stream)),
      billedLookups: this.#billedLookups(),
    };
    return {
      batchLimits: BATCH_LIMITS,
      rules: { read: async () => undefined, write: async () => true },
      open: async () => stores,
    };
  }

  #appender(name, schema) {
    const encoder = new RowEncoder(schema);
    const store = (rows) => {
      for (const row of rows) {
        this.counts.add(name);
        this.counts.add('appendedBytes', encoder.encode(row).length);
        this.counts.add('tableBytes', bytesPerRow(schema, row));
        this[name].push(row);
      }
      return [];
    };
    return { append: (rows) => this.call('append', () => store(rows)) };
  }

  #billedLookups() {
    const bytesOf = (keys, spans) => {
      if (!this.tables) throw new Error('steady traffic needed a lookup');
      return bytesBilled(lookupStatement(stream, dialect, keys, spans), dialect, this.tables);
    };
    const lookUp = (keys, spans) => {
      const bytes = bytesOf(keys, spans);
      this.counts.add('lookups');
      this.counts.add('lookupBytes', bytes);
      const sought = new Set(keys);
      const found = this.rows.filter((row) => sought.has(row._key));
      return { rows: new Map(found.map((row) => [row._key, standingOfRow(row)])), bytesBilled: bytes };
    };
    return {
      estimateBytes: (keys, spans) => this.call('lookup', () => bytesOf(keys, spans)),
      lookUp: (keys, spans) => this.call('lookup', () => lookUp(keys, spans)),
      spending: {
        read: () => this.#onSettings('read', () => this.#spending.read()),
        write: (text, replaces) => this.#onSettings('write', () => this.#spending.write(text, replaces)),
      },
    };
  }

  /** Settings stay in the default Firestore database, whichever store has the claims. */
  #onSettings(kind, effect) {
    this.counts.add(kind === 'read' ? 'settingReads' : 'settingWrites');
    return this.call(kind, effect);
  }
}
