import type { BatchLimits } from './stores.js';
import type { Runtime } from './runtime.js';

/** Gathers items into batches, in order. `run` deals with its own failures. */
export class Batcher<T> {
  private queue: { item: T; bytes: number }[] = [];
  private running = 0;
  private lingering = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly limits: BatchLimits,
    private readonly run: (items: T[]) => Promise<void>,
  ) {}

  add(item: T, bytes = 0): void {
    if (this.queue.push({ item, bytes }) > 1 || this.lingering) return;
    this.lingering = true;
    this.runtime.after(this.limits.lingerMs, () => {
      this.lingering = false;
      this.start();
    });
  }

  private start(): void {
    while (!this.lingering && this.queue.length > 0 && this.running < this.limits.maxRunning) {
      this.running++;
      void this.run(this.take()).finally(() => {
        this.running--;
        this.start();
      });
    }
  }

  private take(): T[] {
    let [count, bytes] = [0, 0];
    for (const next of this.queue) {
      bytes += next.bytes;
      if (count === this.limits.maxItems || (count > 0 && bytes > this.limits.maxBytes)) break;
      count++;
    }
    return this.queue.splice(0, count).map(({ item }) => item);
  }
}
