import { KeyIndex, PagedHashes, PagedNumbers } from '../key-index.js';

export interface Matched {
  kept: number;
  duplicate: number;
  conflict: number;
  rejected: number;
  repeatedKeys: number;
  /** Keys with a copy whose content differs from the first's. */
  conflictingKeys: number;
}

export interface Repeated {
  /** The key's fields and their values, or the whole record. */
  key: string;
  records: number;
  /** How many of them differ from the first. */
  conflicts: number;
}

const MOST_REPEATED = 10;

/** Counts what one way of matching would keep and drop. */
export class Tally {
  readonly matched: Matched = { kept: 0, duplicate: 0, conflict: 0, rejected: 0, repeatedKeys: 0, conflictingKeys: 0 };
  private readonly keys = new KeyIndex();
  private readonly fingerprints = new PagedHashes();
  private readonly copies = new PagedNumbers();
  private readonly conflicts = new PagedNumbers();
  /** Most copies first. Counts only grow, so a key that belongs here gets in with its last copy at the latest. */
  private readonly leaders: { number: number; key: string }[] = [];

  /** `fingerprint` is left out where the key is the whole content. `describe` is called for few keys. */
  add(key: string, fingerprint: string | undefined, describe?: () => string): void {
    const { matched } = this;
    const number = this.keys.add(key);
    if (number === matched.kept) {
      matched.kept++;
      if (fingerprint !== undefined) this.fingerprints.set(number, fingerprint);
      return;
    }
    if (increment(this.copies, number) === 1) matched.repeatedKeys++;
    if (fingerprint === undefined || this.fingerprints.has(number, fingerprint)) {
      matched.duplicate++;
    } else {
      matched.conflict++;
      if (increment(this.conflicts, number) === 1) matched.conflictingKeys++;
    }
    if (describe) this.rank(number, describe);
  }

  mostRepeated(): Repeated[] {
    return this.leaders.map(({ number, key }) => ({
      key,
      records: this.copies.get(number) + 1,
      conflicts: this.conflicts.get(number),
    }));
  }

  private rank(number: number, describe: () => string): void {
    const { leaders, copies } = this;
    const last = leaders[MOST_REPEATED - 1];
    if (last && copies.get(number) <= copies.get(last.number) && number !== last.number) return;
    if (!leaders.some((leader) => leader.number === number)) leaders.push({ number, key: describe() });
    leaders.sort((a, b) => copies.get(b.number) - copies.get(a.number)).splice(MOST_REPEATED);
  }
}

function increment(numbers: PagedNumbers, position: number): number {
  const value = numbers.get(position) + 1;
  numbers.set(position, value);
  return value;
}
