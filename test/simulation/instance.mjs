import { Outage } from '../../dist/shared/errors.js';

/** What every lookup bills. */
export const LOOKUP_BYTES = 2 ** 30;

/**
 * One function instance's view of the cloud: the production interfaces, over calls that take time and go wrong.
 * `faultIn(operation)` chooses what befalls each call:
 *
 *   die-before, die-after   the instance dies, before the call is sent or after it takes effect
 *   fail                    an error, and no effect
 *   lose-reply              an error, though it took effect
 *   land-late               an error, and it takes effect afterwards, within the lease or long after it
 *   pause                   it takes effect, and the instance stalls for longer than a lease
 *   retry, partial          claims.write only: the client sends it twice; only some of its writes are tried
 *   refuse                  appends and forwards only: the first row or message is refused
 */
export class Instance {
  isDead = false;
  logs = [];

  constructor({ cloud, clock, chance, faultIn, skewMs = 0, batchLimits }) {
    Object.assign(this, { cloud, clock, chance, faultIn });
    this.batchLimits = batchLimits ?? { lingerMs: 5, maxItems: 500, maxBytes: 2 ** 20, maxRunning: 4 };
    this.runtime = {
      nowMs: () => clock.nowMs + skewMs,
      after: (ms, action) => clock.after(ms, () => this.isDead || action()),
      randomId: chance.id,
      log: (entry) => this.logs.push(entry),
    };
  }

  die() {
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
        clock.after(chance.between(1000, chance.oneOf([20_000, 200_000])), () => effect(fault));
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

  #appender(operation, store, mayRefuse = () => true) {
    return (rows) =>
      this.call(operation, (fault) => {
        const isRefused = fault === 'refuse' && mayRefuse(rows[0]);
        store(isRefused ? rows.slice(1) : rows);
        return isRefused ? [{ index: 0, cause: 'planted' }] : [];
      });
  }

  get #billedLookups() {
    const { cloud } = this;
    return {
      estimateBytes: () => this.call('table.estimate', () => LOOKUP_BYTES),
      lookUp: (keys, spans) =>
        this.call('table.lookUp', () => ({ rows: cloud.lookUp(keys, spans), bytesBilled: LOOKUP_BYTES })),
      spending: {
        read: () => this.call('spending.read', () => cloud.texts.get('spending')),
        write: (text, replaces) => this.call('spending.write', () => cloud.writeText('spending', text, replaces)),
      },
    };
  }

  /** A `Backend`. */
  get backend() {
    const { cloud } = this;
    const hasPayload = (entry) => entry._payload;
    return {
      batchLimits: this.batchLimits,
      rules: {
        read: async () => cloud.texts.get('rules'),
        write: async (_stream, text, replaces) => cloud.writeText('rules', text, replaces),
      },
      open: async (stream) => ({
        claims: this.claims,
        table: {
          refuses: () => undefined,
          append: this.#appender('table.append', (rows) => cloud.appendRows(rows)),
          lookUp: (keys, spans) => this.call('table.lookUp', () => cloud.lookUp(keys, spans)),
        },
        billedLookups: this.#billedLookups,
        ledger: { append: this.#appender('ledger.append', (entries) => cloud.appendEntries(entries), hasPayload) },
        deadLetters: {
          publish: (messages) => this.call('deadLetters', () => void cloud.deadLetters.push(...messages)),
        },
        forward: stream.forward && { offer: this.#appender('forwarded', (messages) => cloud.forward(messages)) },
      }),
    };
  }
}
