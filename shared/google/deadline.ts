import { Outage } from '../errors.js';

/** A time limit shared by the steps of one operation, on a clock that cannot be set back. */
export class Deadline {
  private endMs: number;

  constructor(readonly limitMs: number) {
    this.endMs = performance.now() + limitMs;
  }

  get leftMs(): number {
    return Math.max(0, Math.floor(this.endMs - performance.now()));
  }

  /** Stops waiting for `work` at the deadline. It does not stop the work. */
  async race<T>(service: string, work: Promise<T>): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    const expiry = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(this.missedBy(service)), this.leftMs);
    });
    try {
      return await Promise.race([work, expiry]);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Stops the clock for `work`, which has a limit of its own: loading a client can take seconds on a cold start. */
  async excluding<T>(work: Promise<T>): Promise<T> {
    const { leftMs } = this;
    const result = await work;
    this.endMs = performance.now() + leftMs;
    return result;
  }

  missedBy(service: string): Outage {
    return new Outage(`${service} did not answer within ${this.limitMs} ms`);
  }
}
