/** Scrambles 32 bits one to one (the finaliser of MurmurHash3), so that different numbers stay different. */
export function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}

/** Seeded numbers. Cheap to make, so that any original can be made again from its number and none is kept. */
export class Random {
  private state: number;

  constructor(seed: number, sequence: number) {
    this.state = mix(mix(seed + 1) + sequence);
  }

  /** A whole number from 0 up to, but not including, `bound`. */
  below(bound: number): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    return Math.floor((mix(this.state) / 2 ** 32) * bound);
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)] as T;
  }
}
