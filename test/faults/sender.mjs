import { setTimeout as sleep } from 'node:timers/promises';
import { push } from '../bench/cloud/push.mjs';
import { envelopeOf } from '../emulators/function.mjs';
import { until } from '../emulators/processes.mjs';

const GAP_MS = 10;
/** Pub/Sub too holds new messages back from an endpoint that is slow or failing. */
const MAX_UNACKNOWLEDGED = 150;
const FIRST_BACKOFF_MS = 1000;
const LONGEST_BACKOFF_MS = 8000;

/**
 * Stands in for a push subscription and its load balancer: it delivers each message to the instances in turn, again and
 * again with the same id and publish time, until one answers 204. Unlike the Pub/Sub emulator, it can tell what is in
 * flight on an instance, and when everything has been acknowledged.
 */
export class Sender {
  /** Each is `{ url, inFlight, isUp }`. The caller replaces them as they die. */
  instances = [];
  sent = [];
  redeliveries = 0;
  #unacknowledged = 0;
  #turn = 0;
  #isStopped = false;

  /** Publishes at a steady pace, which slows only when the instances fall behind. */
  async publish(records) {
    for (const record of records) {
      do await sleep(GAP_MS);
      while (this.#unacknowledged >= MAX_UNACKNOWLEDGED && !this.#isStopped);
      void this.deliver(record);
    }
  }

  /** Resolves when the record is acknowledged, by `instance` if one is given. */
  async deliver(record, instance) {
    this.sent.push(record);
    this.#unacknowledged++;
    const envelope = envelopeOf(record);
    for (let failures = 0; !(await this.#attempt(envelope, instance)); failures++) {
      await sleep(Math.min(FIRST_BACKOFF_MS * 2 ** failures, LONGEST_BACKOFF_MS));
      if (this.#isStopped) return;
      this.redeliveries++;
    }
    this.#unacknowledged--;
  }

  drained() {
    return until('every message to be acknowledged', () => this.#unacknowledged === 0, { timeoutMs: 200_000 });
  }

  stop() {
    this.#isStopped = true;
  }

  async #attempt(envelope, instance = this.#next()) {
    if (!instance) return false;
    instance.inFlight++;
    const status = await push(instance.url, envelope);
    instance.inFlight--;
    return status === 204;
  }

  #next() {
    const up = this.instances.filter((instance) => instance.isUp);
    return up[this.#turn++ % up.length];
  }
}
