// Two function processes on the emulators, under load, through a list of faults.
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { ENVIRONMENT, ledgerName } from '../../dist/shared/config/names.js';
import { EMULATOR_VARIABLES } from '../../dist/shared/google/clients.js';
import { audit, paymentsFrom, RULES, STREAM } from '../bench/cloud/traffic.mjs';
import { CLAIM_STORES } from '../bench/peers/open.mjs';
import { createDeployment } from '../emulators/deployment.mjs';
import { startFunction } from '../emulators/function.mjs';
import { startRelay } from '../emulators/proxy.mjs';
import { chanceFrom } from '../simulation/chance.mjs';
import { Sender } from './sender.mjs';

const PEER_FUNCTION = fileURLToPath(new URL('peer-function.mjs', import.meta.url));

/** Short enough that claims are taken over while later faults strike. It leaves an append four seconds. */
export const LEASE_MS = 12_000;
/** Longer than an append may take. */
export const CUT_MS = 5000;
const MESSAGES_PER_FAULT = 200;

/** What a cut takes away. */
const SERVICES = { claims: ['firestore', 'bigtable'], BigQuery: ['bigQuery', 'bigQueryWrite'] };

class Trial {
  #sender = new Sender();
  #relays = {};
  /** Stopped first to last. */
  #started = [this.#sender];
  #env = { [ENVIRONMENT.leaseMs]: LEASE_MS };
  #deployment;
  #counts = { kills: 0, killedRequests: 0, cuts: 0 };

  constructor(contender, seed) {
    this.claimStore = CLAIM_STORES[contender];
    this.isPeer = this.claimStore === undefined;
    this.seed = seed;
    this.chance = chanceFrom(seed);
    if (this.isPeer) Object.assign(this.#env, { FUNCTION_SOURCE: PEER_FUNCTION, CONTENDER: contender });
  }

  async run(env, faults) {
    this.#deployment = this.#own(await createDeployment(env, RULES, { claims: this.claimStore }));
    for (const service of Object.values(SERVICES).flat()) {
      const variable = EMULATOR_VARIABLES[service];
      this.#relays[service] = this.#own(await startRelay(env[variable]));
      this.#env[variable] = this.#relays[service].address;
    }
    await Promise.all([this.#start(0, 'first'), this.#start(1, 'second')]);
    const records = paymentsFrom(this.seed, faults.length * MESSAGES_PER_FAULT, Date.now());
    for (const [step, fault] of faults.entries()) await this.#step(step, fault, records.splice(0, MESSAGES_PER_FAULT));
    await this.#sender.drained();
    return this.#result();
  }

  async stop() {
    for (const each of this.#started) await each.stop();
  }

  /** Has `started` stopped with the trial: after the sender, and before whatever was started earlier. */
  #own(started) {
    this.#started.splice(1, 0, started);
    return started;
  }

  /** An instance takes its share only once it has stored an event, so that no kill is spent on one that is loading. */
  async #start(slot, label) {
    const { url, stop } = this.#own(await startFunction(this.#deployment, { env: this.#env }));
    const instance = { url, stop, inFlight: 0, isUp: false };
    this.#sender.instances[slot] = instance;
    const [record] = paymentsFrom(`${this.seed}/${label}`, 1, Date.now());
    await this.#sender.deliver(record, instance);
    instance.isUp = true;
  }

  /** The fault strikes at a seeded message, the same for every contender, while the rest are being published. */
  async #step(step, fault, records) {
    const before = this.chance.between(40, 100);
    const delayMs = this.chance.between(0, 50);
    await this.#sender.publish(records.splice(0, before));
    const striking = sleep(delayMs).then(() => (fault === 'kill' ? this.#kill(step) : this.#cut(fault)));
    await Promise.all([striking, this.#sender.publish(records)]);
  }

  async #kill(step) {
    const slot = this.#counts.kills++ % 2;
    const victim = this.#sender.instances[slot];
    for (let waitedMs = 0; victim.inFlight === 0; waitedMs++) {
      if (waitedMs === 60_000) throw new Error('no request reached the instance that was to be killed');
      await sleep(1);
    }
    this.#counts.killedRequests += victim.inFlight;
    victim.isUp = false;
    await victim.stop('SIGKILL');
    await this.#start(slot, step);
  }

  async #cut(name) {
    this.#counts.cuts++;
    const relays = SERVICES[name].map((service) => this.#relays[service]);
    for (const relay of relays) relay.cut();
    await sleep(CUT_MS);
    for (const relay of relays) relay.restore();
  }

  /** Reads the table itself, not its view, and nothing has reconciled it. */
  async #result() {
    const { sent, redeliveries } = this.#sender;
    const rows = await this.#deployment.query(`SELECT _payload, _delivery FROM {${STREAM}}`);
    const entries = await this.#deployment.query(`SELECT _delivery FROM {${ledgerName(STREAM)}}`);
    const accounted = new Set([...rows, ...entries].map((row) => row._delivery));
    const payloads = rows.map((row) => row._payload);
    return {
      ...this.#counts,
      ...audit(sent, payloads),
      messages: sent.length,
      redeliveries,
      // The peers keep no ledger.
      unaccounted: this.isPeer ? undefined : sent.length - accounted.size,
    };
  }
}

/** Each of `faults` is `kill`, or the service to cut off: `claims` or `BigQuery`. */
export async function runTrial(env, contender, { faults, seed }) {
  const trial = new Trial(contender, seed);
  try {
    return await trial.run(env, faults);
  } finally {
    await trial.stop();
  }
}
