/** The standard error is this over the root of the number of registers. */
const ERROR_FACTOR = 1.04;
/** Below 64 registers the estimate is biased. */
const MIN_PRECISION = 6;

const wordAt = (key: string, digit: number) => parseInt(key.slice(digit, digit + 8), 16);

/** Estimates how many distinct keys it was given, in memory that depends on the wanted error alone. */
export class HyperLogLog {
  private readonly registers: Uint8Array;

  /** `rsd` is the largest relative standard deviation to accept. */
  constructor(rsd: number) {
    this.registers = new Uint8Array(2 ** Math.max(MIN_PRECISION, Math.ceil(2 * Math.log2(ERROR_FACTOR / rsd))));
  }

  /** A key is a hash already: 32 hex digits. */
  add(key: string): void {
    const register = wordAt(key, 0) % this.registers.length;
    const zeros = Math.clz32(wordAt(key, 8));
    const rank = 1 + (zeros < 32 ? zeros : 32 + Math.clz32(wordAt(key, 16)));
    if (rank > (this.registers[register] as number)) this.registers[register] = rank;
  }

  /**
   * Ertl's improved estimator (2017), which needs no bias tables and no switch of method for small counts.
   * Its term for full registers is left out, as it starts to matter near 2^64 keys.
   */
  estimate(): number {
    const size = this.registers.length;
    let empty = 0;
    let sum = 0;
    for (const rank of this.registers) {
      if (rank === 0) empty++;
      else sum += 2 ** -rank;
    }
    if (empty === size) return 0;
    return Math.round(size ** 2 / (2 * Math.LN2) / (size * sigma(empty / size) + sum));
  }
}

/** x + x² + 2x⁴ + 4x⁸ + ..., for x below 1. */
function sigma(x: number): number {
  let sum = x;
  let weight = 1;
  for (let power = x * x; power > 0; power *= power) {
    sum += power * weight;
    weight *= 2;
  }
  return sum;
}
