// What the rules mean, worked out from the records as they were sent. It uses none of the product's code.
import { DAY_MS, msIn } from './scenario.mjs';

export class Reference {
  /** `versions` are the rules as written, before and after any change. A change leaves keys and order alone. */
  constructor(versions) {
    this.versions = versions;
    this.rules = versions[0];
  }

  /** A message's records, each with what the rules judge it by. */
  copiesIn({ id, publishedAtMs, records }) {
    const time = new Date(publishedAtMs).toISOString().replace('Z', '000Z');
    return records.map((record, position) => {
      const eventMs = this.rules.time ? Date.parse(record.t) : publishedAtMs;
      const period = this.rules.per ? Math.floor(eventMs / msIn(this.rules.per)) : '';
      return {
        delivery: `${time}/${id.padStart(20, '0')}/${String(position).padStart(10, '0')}`,
        key: record.id && `${record.id}${period}`,
        record,
        eventMs,
        publishedAtMs,
        arrival: [publishedAtMs, Number(id), position],
      };
    });
  }

  /** For each version of the rules, whether `late: drop` drops the copy. */
  droppedAsLate({ key, eventMs, publishedAtMs }) {
    return this.versions.map(
      ({ late, window = '1d' }) => late === 'drop' && key !== undefined && eventMs < publishedAtMs - msIn(window),
    );
  }

  /** Copies whose event times are no further apart than this must meet, whatever has expired. */
  get reachMs() {
    return this.rules.per ? Infinity : this.#shortestWindowMs;
  }

  /** An event this young never has to wait for the lookup budget. */
  get freshMs() {
    return Math.min(this.#shortestWindowMs, DAY_MS);
  }

  get #shortestWindowMs() {
    const windowOf = ({ window = '1d', remember = 'forever' }) => Math.min(msIn(window), msIn(remember) / 2);
    return Math.min(...this.versions.map(windowOf));
  }

  /** A change of `ignore` gives old and new copies different fingerprints. */
  get knowsVersionsAgain() {
    return this.versions.every(({ ignore }) => ignore === this.rules.ignore);
  }

  /** Above zero if `a` has the better `orderBy` value. */
  compareOrder(a, b) {
    return this.#signed(this.rules.orderBy === 'n' ? a.record.n - b.record.n : a.eventMs - b.eventMs);
  }

  beats(a, b) {
    const byArrival = a.arrival.map((part, index) => part - b.arrival[index]).find(Boolean) ?? 0;
    return (this.compareOrder(a, b) || this.#signed(byArrival)) > 0;
  }

  isSameVersion(a, b) {
    const isSameOrder = this.rules.orderBy === undefined || a.record.n === b.record.n;
    return a.key === b.key && contentOf(a.record) === contentOf(b.record) && isSameOrder && a.record.t === b.record.t;
  }

  #signed(difference) {
    return { first: 0, earliest: -1, latest: 1 }[this.rules.keep] * difference;
  }
}

/** All but the time and the ignored field. */
export const contentOf = ({ id, n, amount, op }) => `${id} ${n} ${amount} ${op}`;
