import { Outage } from '../errors.js';
import type { Runtime } from './runtime.js';

/** A message, or a part of a large one, waiting for each of its records to be durable in the table or the ledger. */
export class Request {
  readonly acknowledged: Promise<void>;
  /** Once it is over, Pub/Sub will deliver again whatever was not done. */
  isOver = false;
  private resolve!: () => void;
  private reject!: (error: unknown) => void;
  private readonly cancelTimeout: () => void;

  constructor(
    private recordsLeft: number,
    runtime: Runtime,
    timeoutMs: number,
  ) {
    this.acknowledged = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.cancelTimeout = runtime.after(timeoutMs, () => this.fail(new Outage('not durable within the time limit')));
  }

  recordDone(): void {
    this.recordsLeft--;
    if (this.recordsLeft > 0) return;
    this.end();
    this.resolve();
  }

  fail(error: unknown): void {
    this.end();
    this.reject(error);
  }

  private end(): void {
    this.isOver = true;
    this.cancelTimeout();
  }
}
