import { Outage } from '../../dist/shared/errors.js';

/**
 * One function instance's view of the cloud: the production interfaces, over calls that take time and go wrong.
 * `faultIn(operation)` chooses what befalls each call:
 *
 *   die-before, die-after   the instance dies, before the call is sent or after it takes effect
 *   fail                    an error, and no effect
 *   lose-reply              an error, though it took effect
 *   land-late               an error, and it takes effect long afterwards
 *   pause                   it takes effect, and the instance stalls for longer than a lease
 *   retry, partial          claims.write only: the client sends it twice; only some of its writes are tried
 *   refuse                  appends only: the first row is refused
 */
export class Instance {
  isDead = false;
  logs = [];

  constructor({ cloud, clock, chance, faultIn, skewMs = 0, onDeath, onLateAppend, batchLimits }) {
    Object.assign(this, { cloud, clock, chance, faultIn, onDeath, onLateAppend });
    this.batchLimits = batchLimits ?? { lingerMs: 5, maxItems: 500, maxBytes: 2 ** 20, maxRunning: 4 };
    this.runtime = {
      nowMs: () => clock.nowMs + skewMs,
      after: (ms, action) => clock.after(ms, () => this.isDead || action()),
      randomId: chance.id,
      log: (entry) => this.logs.push(entry),
    };
  }

  die() {
    if (!this.isDead) this.onDeath?.();
    this.isDead = true;
  }

  call(operation, effect) {
    const { clock, chance, runtime } = this;
    const fault = this.faultIn(operation);
    const latency = () => (chance.happens(0.05) ? chance.between(100, 4000) : chance.between(1, 40));
    return new Promise((resolve, reject) => {
      const fail = (certain) =>
        runtime.after(latency(), () => reject(new Outage(`${operation}: ${fault}`, { certain })));
      if (fault === 'die-before') this.die();
      if (this.isDead) return;
      if (fault === 'fail') return fail(chance.happens(0.5));
      if (fault === 'land-late') {
        clock.after(chance.between(20_000, 200_000), () => effect(fault));
        return fail(false);
      }
      clock.after(latency(), () => {
        const result = effect(fault);
        if (fault === 'die-after') this.die();
        else if (fault === 'lose-reply') fail(false);
        else runtime.after(fault === 'pause' ? chance.between(10_000, 80_000) : latency(), () => resolve(result));
      });
    });
  }

  get claims() {
    const { cloud, chance } = this;
    return {
      forgets: true,
      // As in Firestore: the writes, and then a read of those that did not succeed.
      write: async (writes) => {
        const written = await this.call('claims.write', (fault) => {
          for (const write of writes) if (fault !== 'partial' || chance.happens(0.5)) cloud.writeClaim(write);
          const own = writes.filter(({ key, claim }) => cloud.claims.get(key)?.batch === claim.batch);
          return cloud.readClaims(fault === 'retry' ? [] : own.map(({ key }) => key));
        });
        const others = writes.map(({ key }) => key).filter((key) => !written.has(key));
        return others.length === 0 ? written : new Map([...written, ...(await this.claims.read(others))]);
      },
      read: (keys) => this.call('claims.read', () => cloud.readClaims(keys)),
      writeReceipt: (receipt) => this.call('receipt.write', () => void cloud.receipts.set(receipt.batch, receipt)),
      readReceipts: (batches) => this.call('receipts.read', () => cloud.readReceipts(batches)),
    };
  }

  #appender(operation, store, mayRefuse) {
    return (rows) =>
      this.call(operation, (fault) => {
        const isRefused = fault === 'refuse' && mayRefuse(rows[0]);
        store(isRefused ? rows.slice(1) : rows, fault);
        return isRefused ? [{ index: 0, cause: 'planted' }] : [];
      });
  }

  /** A `Backend`. */
  get backend() {
    const { cloud } = this;
    const topic = (name) => ({ publish: (messages) => this.call(name, () => void cloud[name].push(...messages)) });
    const appendRows = (rows, fault) => {
      if (fault === 'land-late') this.onLateAppend?.(rows);
      cloud.appendRows(rows);
    };
    return {
      batchLimits: this.batchLimits,
      rules: {
        read: async (name) => cloud.rules.get(name),
        write: async (name, text) => Boolean(cloud.rules.set(name, { text, version: text })),
      },
      open: async (stream) => ({
        claims: this.claims,
        table: {
          refuses: () => undefined,
          append: this.#appender('table.append', appendRows, () => true),
          lookUp: (keys, spans) => this.call('table.lookUp', () => cloud.lookUp(keys, spans)),
        },
        ledger: {
          append: this.#appender(
            'ledger.append',
            (rows) => cloud.appendEntries(rows),
            (row) => row._payload,
          ),
        },
        deadLetters: topic('deadLetters'),
        forward: stream.forward && topic('forwarded'),
      }),
    };
  }

  /** What the Unique and Complete checks need. */
  get reconcileStores() {
    const { cloud } = this;
    const idsOf = (rows) => rows.map(({ rowId }) => rowId);
    const call = (effect) => this.call('reconcile', effect);
    return {
      crowdedRows: (...args) => call(() => cloud.crowdedRows(...args)),
      ledgered: (rows) =>
        call(() => new Set(idsOf(rows).filter((id) => cloud.ledger.some((entry) => entry._row_id === id)))),
      copyToLedger: (rows, reason, at) => call(() => cloud.copyToLedger(idsOf(rows), reason, at)),
      delete: (rows) => call(() => cloud.deleteRows(idsOf(rows))),
      claims: this.claims,
      receipts: async (after, before, limit) => {
        const ids = [...cloud.receipts.keys()].filter((id) => id > after && id < before);
        return ids
          .sort()
          .slice(0, limit)
          .map((id) => cloud.receipts.get(id));
      },
      absent: (keys, spans) => call(() => keys.filter((key) => cloud.lookUp([key], spans).size === 0)),
    };
  }
}
