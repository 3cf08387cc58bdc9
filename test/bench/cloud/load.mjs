import { setTimeout as sleep } from 'node:timers/promises';

/** Pub/Sub's shortest backoff. Its pause of the whole subscription after a nack is left out, which helps the peers. */
const REDELIVER_AFTER_MS = 100;
const MAX_ATTEMPTS = 100;

/**
 * Delivers every message until `deliver` says that it was acknowledged, with `inFlight` requests at once.
 * A latency runs from a message's first delivery to its acknowledgement.
 */
export async function drive(messages, inFlight, deliver) {
  const queue = messages.map((message) => ({ message, attempts: 0 })).reverse();
  const latenciesMs = [];
  const redeliveries = [];
  const startMs = performance.now();
  let working = 0;
  let nacks = 0;
  const work = async () => {
    working++;
    while (queue.length > 0) {
      const next = queue.pop();
      next.sentAtMs ??= performance.now();
      if (await deliver(next.message)) latenciesMs.push(performance.now() - next.sentAtMs);
      else redeliveries.push(redeliver(next));
    }
    working--;
  };
  const redeliver = async (entry) => {
    nacks++;
    if (++entry.attempts === MAX_ATTEMPTS) return;
    await sleep(REDELIVER_AFTER_MS);
    queue.push(entry);
    if (working < inFlight) await work();
  };
  await Promise.all(Array.from({ length: inFlight }, work));
  for (const redelivery of redeliveries) await redelivery;
  if (latenciesMs.length < messages.length) throw new Error(`a message was refused ${MAX_ATTEMPTS} times`);
  return { elapsedMs: performance.now() - startMs, latenciesMs, nacks };
}

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}
