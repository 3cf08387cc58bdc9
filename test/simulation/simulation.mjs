// Runs the production pipeline and reconciliation on several simulated instances, from one seed.
import assert from 'node:assert/strict';
import { parseStream } from '../../dist/shared/config/parse.js';
import { openPipeline } from '../../dist/shared/dedupe/pipeline.js';
import { timingFor } from '../../dist/shared/dedupe/timing.js';
import { Outage } from '../../dist/shared/errors.js';
import { DELIVERY_ATTRIBUTE, messageDelivery } from '../../dist/shared/records/delivery.js';
import { microsOf } from '../../dist/shared/records/time.js';
import { reconcileInMemory } from '../reconcile/in-memory.mjs';
import { Auditor } from './auditor.mjs';
import { chanceFrom } from './chance.mjs';
import { Clock } from './clock.mjs';
import { Cloud } from './cloud.mjs';
import { Instance, LOOKUP_BYTES } from './instance.mjs';
import { Reference } from './reference.mjs';
import { scenarioFrom, START_MS } from './scenario.mjs';

const ACK_DEADLINE_MS = 120_000;
const MAX_DELIVERY_ATTEMPTS = 4;
/** Faults stop after this many, so that the backlog has to drain. */
const MAX_FAULTS = 60;
/** A replayed dead letter that is dead-lettered this often, with faults long over, is stuck. */
const MAX_REPLAYS = 30;
/** After a change of rules, instances with the old ones take requests for this long. */
const ROLLOUT_MS = 60_000;
const TIMING = timingFor();

/** Ways to break the protocol on purpose, to show that the simulation notices. Each alters a stream's stores. */
export const SABOTAGE = {
  'skip-lookup'({ table, billedLookups }) {
    table.lookUp = async () => new Map();
    billedLookups.lookUp = async () => ({ rows: new Map(), bytesBilled: 0 });
  },
  'trust-claims'({ claims }) {
    claims.readReceipts = async (batches) => new Map(batches.map((id) => [id, { has: () => true }]));
  },
};

class Simulation {
  clock = new Clock(START_MS);
  /** How often each fault, and each other event of note, came about. */
  counts = {};
  #faults = 0;
  #instances = [];
  #nextMessageId = 100;
  #failure;

  constructor(seed, { sabotage, trace }) {
    this.chance = chanceFrom(seed);
    this.scenario = scenarioFrom(this.chance);
    const { rules, change } = this.scenario;
    this.stream = parseStream('events', rules);
    const reference = new Reference(change ? [rules, change.rules] : [rules]);
    this.auditor = new Auditor(reference, this.clock, TIMING.leaseMs - TIMING.clockSkewMs / 2);
    this.cloud = new Cloud(this.stream, this.auditor);
    this.auditor.watch(this.cloud);
    this.sabotage = sabotage && SABOTAGE[sabotage];
    this.trace = (text) => trace?.(`${new Date(this.clock.nowMs).toISOString()} ${text}`);
    this.instanceCount = this.chance.between(2, 4);
    trace?.(JSON.stringify({ rules, change }));
  }

  async run() {
    const { clock, chance } = this;
    const { change } = this.scenario;
    if (change) clock.at(change.atMs, () => this.#changeRules(change.rules));
    for (const message of this.scenario.messages) {
      for (const atMs of message.deliveriesAtMs) {
        clock.at(atMs, () => this.#deliver(message, { attempt: 1, replays: 0 }));
        // Twice at once as often as not, so that runs overlap.
        for (let runs = chance.happens(0.15) ? chance.between(1, 2) : 0; runs > 0; runs--) {
          clock.at(atMs + chance.between(0, 400), () => this.#reconcile(this.#newInstance(), chance.happens(0.5)));
        }
      }
    }
    await this.#drain();
    const hadFaults = this.#faults > 0;
    this.#faults = MAX_FAULTS;
    this.#reconcile(this.#newInstance(), true);
    await this.#drain();
    if (this.cloud.ledger.some(({ _detail }) => _detail?.includes('budget'))) this.#note('lookup budget spent');
    if (this.cloud.rows.some(({ _deleted }) => _deleted)) this.#note('key deleted');
    return { account: this.auditor.finish({ hadFaults }), counts: this.counts, cloud: this.cloud };
  }

  #changeRules(rules) {
    this.#note('rules changed');
    this.stream = parseStream('events', rules);
    this.#instances[0] = undefined;
    this.clock.after(ROLLOUT_MS, () => (this.#instances = []));
  }

  async #drain() {
    await this.clock.run(() => this.#failure);
    if (this.#failure) throw this.#failure;
  }

  #note(event) {
    this.counts[event] = (this.counts[event] ?? 0) + 1;
    this.trace(event);
  }

  /** An outage is part of the game; any other error is a finding. */
  #guard(promise) {
    promise.catch((error) => error instanceof Outage || (this.#failure ??= error));
  }

  #newInstance() {
    const { cloud, clock, chance } = this;
    const halfSkewMs = TIMING.clockSkewMs / 2;
    return new Instance({
      cloud,
      clock,
      chance,
      skewMs: chance.between(-halfSkewMs, halfSkewMs),
      batchLimits: {
        lingerMs: 5,
        maxItems: chance.oneOf([1, 3, 500]),
        maxBytes: 2 ** 20,
        maxRunning: chance.between(1, 4),
      },
      faultIn: (operation) => {
        // TTL may strike between any two calls.
        if (cloud.expire(clock.nowMs, () => chance.happens(0.7)) > 0) this.#note('expired by TTL');
        const fault = this.#faults < MAX_FAULTS ? this.scenario.faultIn(operation) : undefined;
        if (fault) this.#faults++;
        this.#note(fault ? `${operation}: ${fault}` : operation);
        return fault;
      },
    });
  }

  #pipeline() {
    const slot = this.chance.between(0, this.instanceCount - 1);
    if (this.#instances[slot]?.instance.isDead !== false) {
      const instance = this.#newInstance();
      const { backend, runtime } = instance;
      const open = async (stream) => {
        const stores = await backend.open(stream);
        this.sabotage?.(stores);
        return stores;
      };
      const options = { runtime, lookupBudgetBytes: this.scenario.lookupsPerDay * LOOKUP_BYTES };
      this.#instances[slot] = { instance, pipeline: openPipeline(this.stream, { ...backend, open }, options) };
    }
    return this.#instances[slot].pipeline;
  }

  /** Pub/Sub: delivers until acknowledged, then dead-letters; and someone replays the dead letter later. */
  #deliver(message, { attempt, replays }) {
    const { clock, chance, auditor } = this;
    const deliverAgain = () => {
      if (attempt < MAX_DELIVERY_ATTEMPTS) return this.#deliver(message, { attempt: attempt + 1, replays });
      assert(replays < MAX_REPLAYS, 'the backlog does not drain');
      this.#note('dead-lettered');
      const replayed = { ...message, id: String(this.#nextMessageId++) };
      clock.after(chance.oneOf([1000, 4e6, 1e9]), () => this.#deliver(replayed, { attempt: 1, replays: replays + 1 }));
    };
    const cancelDeadline = clock.after(ACK_DEADLINE_MS, deliverAgain);
    const publishedAt = microsOf(message.publishedAtMs);
    const envelope = {
      data: Buffer.from(JSON.stringify(message.records)),
      id: message.id,
      publishedAt,
      attributes: {},
    };
    if (replays > 0) {
      const attributes = { [DELIVERY_ATTRIBUTE]: messageDelivery(publishedAt, message.id) };
      Object.assign(envelope, { id: String(this.#nextMessageId++), publishedAt: microsOf(clock.nowMs), attributes });
    }
    this.trace(`deliver ${message.id}, published ${new Date(message.publishedAtMs).toISOString()}: ${envelope.data}`);
    auditor.sending(message);
    const answered = this.#pipeline()
      .then((pipeline) => pipeline.accept(envelope))
      .then(
        () => {
          this.trace(`acknowledge ${message.id}`);
          auditor.acknowledged(message);
          if (chance.happens(0.95)) cancelDeadline();
        },
        (error) => {
          cancelDeadline();
          clock.after(chance.between(10, 20_000), deliverAgain);
          throw error;
        },
      );
    this.#guard(answered);
  }

  #reconcile(instance, full) {
    const { stream, cloud } = this;
    const { claims, runtime } = instance;
    const call = (effect) => instance.call('reconcile', effect);
    const options = { full, scheduled: this.chance.happens(0.5) };
    const checks = async () => {
      const { unique, complete } = await reconcileInMemory({ stream, cloud, claims, call, runtime }, options);
      if (unique.details.extra > 0) this.#note('extra rows moved');
      assert.equal(complete.status, 'passed', `lost: ${complete.summary}`);
    };
    this.#guard(checks());
  }
}

/** Throws, with the command that replays the seed, if a promise is broken. */
export async function simulate(seed, options = {}) {
  try {
    return await new Simulation(seed, options).run();
  } catch (cause) {
    const command = `npm run simulate -- --seed ${seed}${options.sabotage ? ` --sabotage ${options.sabotage}` : ''}`;
    throw new Error(`${cause.message}\nReplay it with: ${command}`, { cause });
  }
}
