import { Outage } from '../errors.js';
import type { Runtime } from './runtime.js';

/** One message, waiting for each of its records to be durable in the table or the ledger. */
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
    this.acknowledged = new Promise((resolve, reject) => ([this.resolve, this.reject] = [resolve, reject]));
    this.cancelTimeout = runtime.after(timeoutMs, () => this.fail(new Outage(`not durable after ${timeoutMs} ms`)));
  }

  recordDone(): void {
    if (--this.recordsLeft > 0) return;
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
