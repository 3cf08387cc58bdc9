export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Billable operations, by name. */
export class Counts {
  #totals = new Map();

  add(name, amount = 1) {
    this.#totals.set(name, this.of(name) + amount);
  }

  of(name) {
    return this.#totals.get(name) ?? 0;
  }

  /** Adds `factor` times each of the other's counts, and returns this. */
  include(other, factor = 1) {
    for (const [name, amount] of other.#totals) this.add(name, amount * factor);
    return this;
  }

  times(factor) {
    return new Counts().include(this, factor);
  }
}
