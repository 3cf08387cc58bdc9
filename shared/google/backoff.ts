import { setTimeout as sleep } from 'node:timers/promises';
import type { Deadline } from './deadline.js';

const FIRST_DELAY_MS = 50;
const MAX_DELAY_MS = 5000;

/** Some 20 seconds of waiting, so that a command with a long time limit still reports an outage soon. */
const MAX_RETRIES = 10;

/** A try that starts with less time than this would only time out, and hide the error before it. */
const MIN_TRY_MS = 100;

/** The waits between the tries of one operation. Each is about twice the last, and none runs past the deadline. */
export class Backoff {
  private retries = 0;

  constructor(private readonly deadline: Deadline) {}

  /** Waits, and returns true. If there is no time for another try, it returns false at once. */
  async wait(): Promise<boolean> {
    const fullDelayMs = Math.min(FIRST_DELAY_MS * 2 ** this.retries, MAX_DELAY_MS);
    // Jitter keeps instances that failed together from all coming back together.
    const delayMs = fullDelayMs * (0.75 + Math.random() / 2);
    if (this.retries === MAX_RETRIES || delayMs + MIN_TRY_MS > this.deadline.leftMs) return false;
    this.retries++;
    await sleep(delayMs);
    return true;
  }
}
