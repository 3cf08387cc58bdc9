// Shares out memory among the requests of one process. A library semaphore cannot let one waiter give up its place.
import { Outage } from '../errors.js';
import type { Runtime } from './runtime.js';

export type Release = () => void;

export interface MemoryLimits {
  /** A request for up to this many bytes is small. */
  smallBytes: number;
  /** Small and large requests each have their own share, so that the small ones never queue behind the large. */
  totalSmallBytes: number;
  totalLargeBytes: number;
}

export class MemoryBudget {
  private readonly small: Share;
  private readonly large: Share;

  constructor(
    private readonly limits: MemoryLimits,
    runtime: Runtime,
  ) {
    this.small = new Share(limits.totalSmallBytes, runtime);
    this.large = new Share(limits.totalLargeBytes, runtime);
  }

  /** Undefined if the request would have to wait. One for more than its whole share gets that share to itself. */
  tryReserve(bytes: number): Release | undefined {
    return this.shareFor(bytes).tryReserve(bytes);
  }

  /** Waits its turn, and throws an Outage if that takes more than `maxWaitMs`. */
  reserve(bytes: number, maxWaitMs: number): Promise<Release> {
    return this.shareFor(bytes).reserve(bytes, maxWaitMs);
  }

  private shareFor(bytes: number): Share {
    return bytes <= this.limits.smallBytes ? this.small : this.large;
  }
}

interface Waiter {
  bytes: number;
  admit: (release: Release) => void;
}

class Share {
  private usedBytes = 0;
  /** In order of arrival, so that no request is passed over for ever. */
  private readonly waiters = new Set<Waiter>();

  constructor(
    private readonly totalBytes: number,
    private readonly runtime: Runtime,
  ) {}

  tryReserve(bytes: number): Release | undefined {
    return this.waiters.size === 0 && this.hasRoomFor(bytes) ? this.take(bytes) : undefined;
  }

  reserve(bytes: number, maxWaitMs: number): Promise<Release> {
    return new Promise((resolve, reject) => {
      const cancelTimeout = this.runtime.after(maxWaitMs, () => {
        this.waiters.delete(waiter);
        this.admitWaiters();
        this.runtime.log({ severity: 'WARNING', message: 'request turned away', bytes });
        reject(new Outage('this instance is busy with other messages, and has no memory free'));
      });
      const waiter: Waiter = {
        bytes,
        admit(release) {
          cancelTimeout();
          resolve(release);
        },
      };
      this.waiters.add(waiter);
      this.admitWaiters();
    });
  }

  private hasRoomFor(bytes: number): boolean {
    return this.usedBytes === 0 || this.usedBytes + bytes <= this.totalBytes;
  }

  private take(bytes: number): Release {
    this.usedBytes += bytes;
    return () => {
      this.usedBytes -= bytes;
      this.admitWaiters();
    };
  }

  private admitWaiters(): void {
    for (const waiter of this.waiters) {
      if (!this.hasRoomFor(waiter.bytes)) return;
      this.waiters.delete(waiter);
      waiter.admit(this.take(waiter.bytes));
    }
  }
}
