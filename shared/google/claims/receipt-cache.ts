import { PackedKeys } from './packing.js';

/** Room for some 250,000 keys per stream. */
const MAX_BYTES = 4 * 2 ** 20;
const ENTRY_OVERHEAD_BYTES = 300;

/** The keys of recent receipts. A receipt never changes, so it can be cached; a claim cannot. */
export class ReceiptCache {
  /** Oldest first. */
  private readonly byBatch = new Map<string, PackedKeys>();
  private bytes = 0;

  get(batch: string): PackedKeys | undefined {
    return this.byBatch.get(batch);
  }

  add(batch: string, keys: PackedKeys): void {
    if (this.byBatch.has(batch)) return;
    // A copy of its own, as a slice would hold on to the whole of a pooled or received buffer.
    this.byBatch.set(batch, new PackedKeys(Buffer.from(new Uint8Array(keys.bytes).buffer)));
    this.bytes += sizeOf(keys);
    for (const [oldest, itsKeys] of this.byBatch) {
      if (this.bytes <= MAX_BYTES) break;
      this.byBatch.delete(oldest);
      this.bytes -= sizeOf(itsKeys);
    }
  }
}

const sizeOf = ({ bytes }: PackedKeys) => bytes.length + ENTRY_OVERHEAD_BYTES;
