/** In a smaller filter, chance alone takes the error rate far from the one asked for. */
const MIN_BYTES = 1024;

/** 40 bits of a key, which is a hash already: 32 hex digits. */
const partOf = (key: string, part: number) => parseInt(key.slice(part * 10, part * 10 + 10), 16);

const probesFor = (errorRate: number) => Math.max(1, Math.round(-Math.log2(errorRate)));

/** A set of fixed size. It never forgets a key, and sometimes takes a new key for one it has. */
export class BloomFilter {
  /** The least memory in which the error rate stays at `errorRate` until `capacity` keys are in. */
  static bytesFor(capacity: number, errorRate: number): number {
    const probes = probesFor(errorRate);
    const bits = (-probes * capacity) / Math.log1p(-(errorRate ** (1 / probes)));
    return Math.max(MIN_BYTES, Math.ceil(bits / 8));
  }

  private readonly bytes: Uint8Array;
  private readonly probes: number;
  private setBits = 0;

  constructor(capacity: number, errorRate: number) {
    this.bytes = new Uint8Array(BloomFilter.bytesFor(capacity, errorRate));
    this.probes = probesFor(errorRate);
  }

  /** The chance that the next new key is taken for a known one. */
  get errorRate(): number {
    return (this.setBits / (this.bytes.length * 8)) ** this.probes;
  }

  /** True if the key is certainly new. */
  add(key: string): boolean {
    return this.probe(key, true);
  }

  /** False if the key is certainly new. */
  has(key: string): boolean {
    return !this.probe(key, false);
  }

  /** Whether any of the key's bits was clear. */
  private probe(key: string, set: boolean): boolean {
    const { bytes, setBits: before } = this;
    const bits = bytes.length * 8;
    // Triple hashing. Positions pass 2^32, so they are not shifted or masked.
    let bit = partOf(key, 0) % bits;
    let step = partOf(key, 1) % bits;
    const bend = partOf(key, 2) % bits;
    for (let probe = 0; probe < this.probes; probe++) {
      const byte = Math.floor(bit / 8);
      const found = bytes[byte] ?? 0;
      const mask = 1 << (bit - byte * 8);
      if ((found & mask) === 0) {
        if (!set) return true;
        bytes[byte] = found | mask;
        this.setBits++;
      }
      bit += step;
      if (bit >= bits) bit -= bits;
      step += bend;
      if (step >= bits) step -= bits;
    }
    return this.setBits > before;
  }
}
