import type { Runtime } from './runtime.js';
import type { BatchLimits } from './stores.js';

/**
 * Gathers items into batches, in order. While a batch is running, items wait for others, so batches grow with the
 * load. While none is, they wait only `idleLingerMs`. `run` deals with its own failures.
 */
export class Batcher<Item> {
  private queue: { item: Item; bytes: number }[] = [];
  private queuedBytes = 0;
  private running = 0;
  /** Whether the queued items have waited long enough. */
  private isDue = false;
  private timer?: { ms: number; cancel: () => void };

  constructor(
    private readonly runtime: Runtime,
    private readonly limits: BatchLimits,
    private readonly run: (items: Item[]) => Promise<void>,
    private readonly idleLingerMs = 0,
  ) {}

  add(item: Item, bytes = 0): void {
    this.queue.push({ item, bytes });
    this.queuedBytes += bytes;
    this.schedule();
  }

  /** Even a wait of 0 lets the rest of a message, and the requests that came with it, join the batch. */
  private schedule(): void {
    if (this.isDue || this.queue.length === 0) return;
    const { lingerMs, maxItems, enoughItems = maxItems, maxBytes } = this.limits;
    const isFull = this.queue.length >= enoughItems || this.queuedBytes >= maxBytes;
    const waitMs = this.running === 0 ? this.idleLingerMs : lingerMs;
    const ms = isFull ? 0 : waitMs;
    if (this.timer && this.timer.ms <= ms) return;
    this.timer?.cancel();
    const cancel = this.runtime.after(ms, () => {
      this.timer = undefined;
      this.isDue = true;
      this.start();
    });
    this.timer = { ms, cancel };
  }

  private start(): void {
    while (this.isDue && this.running < this.limits.maxRunning) {
      const items = this.take();
      this.isDue = this.queue.length > 0;
      this.running++;
      void this.run(items).finally(() => {
        this.running--;
        this.start();
        this.schedule();
      });
    }
  }

  private take(): Item[] {
    let count = 0;
    let bytes = 0;
    for (const next of this.queue) {
      if (count === this.limits.maxItems || (count > 0 && bytes + next.bytes > this.limits.maxBytes)) break;
      count++;
      bytes += next.bytes;
    }
    this.queuedBytes -= bytes;
    return this.queue.splice(0, count).map(({ item }) => item);
  }
}
