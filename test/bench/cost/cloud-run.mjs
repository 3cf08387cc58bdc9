// Instances of the dedupe function, each running the production pipeline, and the pushes that Pub/Sub sends them.
import { openPipeline } from '../../../dist/shared/dedupe/pipeline.js';
import { microsOf } from '../../../dist/shared/records/time.js';
import { chanceFrom } from '../../simulation/chance.mjs';
import { INSTANCE_LOAD, manifest, stream } from './assumptions.mjs';
import { LEAST } from './prices.mjs';

const { concurrency, maxInstances } = manifest.functions.dedupe;

export function instancesFor({ rate, perMessage }) {
  return Math.ceil(Math.max(rate / perMessage / INSTANCE_LOAD.messages, rate / INSTANCE_LOAD.events));
}

class Instance {
  inFlight = 0;
  #busySinceMs = 0;

  constructor(services, chance) {
    const { clock } = services;
    const runtime = {
      nowMs: () => clock.nowMs,
      // No request here runs out of time, and a timer for each would make the clock slow.
      after: (ms, action) => (ms > 60_000 ? () => undefined : clock.after(ms, action)),
      randomId: chance.id,
      log: ({ message }) => services.log(`jsonPayload.message="${message}"`),
    };
    this.services = services;
    this.pipeline = openPipeline(stream, services.backend(), {
      runtime,
      lookupBudgetBytes: services.lookupBudgetBytes,
    });
  }

  /** Under request billing, an instance is billed while it has any request. */
  async accept(message) {
    const { services } = this;
    if (this.inFlight++ === 0) this.#busySinceMs = services.clock.nowMs;
    await (await this.pipeline).accept(message);
    services.log('httpRequest.status=204');
    if (--this.inFlight > 0) return;
    const steps = Math.ceil((services.clock.nowMs - this.#busySinceMs) / LEAST.instanceMs);
    services.counts.add('busySeconds', (steps * LEAST.instanceMs) / 1000);
  }
}

export class CloudRun {
  #chance = chanceFrom('cloud run');
  #sent = 0;

  constructor(services, instanceCount) {
    this.services = services;
    this.steady = Array.from({ length: instanceCount }, () => new Instance(services, this.#chance));
    /** Those that were started because every other was full. */
    this.extra = [];
  }

  /**
   * Pushes each flow's `records` at its `load`, at random times, until all are acknowledged. Gives, for each flow, how
   * many milliseconds each message took.
   */
  async deliver(flows) {
    const accepting = flows.map((flow) => this.#push(flow));
    await this.services.clock.run(undefined, Infinity);
    return Promise.all(accepting.map((messages) => Promise.all(messages)));
  }

  /** Returns a list that fills as the clock runs. */
  #push({ records, load: { rate, perMessage } }) {
    const { clock } = this.services;
    const accepting = [];
    const push = (from, atMs) => {
      accepting.push(this.#accept(records.slice(from, from + perMessage)));
      if (from + perMessage >= records.length) return;
      const meanGapMs = (1000 * perMessage) / rate;
      const nextMs = atMs - Math.log(this.#chance.between(1, 1e9) / 1e9) * meanGapMs;
      clock.at(nextMs, () => push(from + perMessage, nextMs));
    };
    push(0, clock.nowMs);
    return accepting;
  }

  async #accept(records) {
    const { clock, counts } = this.services;
    const startMs = clock.nowMs;
    const data = Buffer.from(records.join('\n'));
    counts.add('requests');
    counts.add('deliveredBytes', Math.max(LEAST.deliveredBytes, data.length));
    const id = String(1e15 + this.#sent++);
    await this.#instanceWithRoom().accept({ id, publishedAt: microsOf(startMs), data, attributes: {} });
    return clock.nowMs - startMs;
  }

  /** A new instance is taken to start at once. */
  #instanceWithRoom() {
    const hasRoom = ({ inFlight }) => inFlight < concurrency;
    const free = this.steady.filter(hasRoom);
    if (free.length > 0) return this.#chance.oneOf(free);
    if (!this.extra.some(hasRoom)) this.extra.push(new Instance(this.services, this.#chance));
    if (this.steady.length + this.extra.length > maxInstances) throw new Error('the deployment has too few instances');
    return this.extra.find(hasRoom);
  }
}
