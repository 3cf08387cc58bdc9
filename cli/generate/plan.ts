import { Random } from './random.js';

export const KINDS = ['exact', 'restamped', 'varied', 'late'] as const;
export type Kind = (typeof KINDS)[number];

export interface Plan {
  count: number;
  /** How many of `count` are copies. At least one is not. */
  copies: number;
  kinds: readonly Kind[];
  seed: number;
}

export interface Item {
  /** The number of the original that this is, or is a copy of. */
  original: number;
  kind: Kind | 'unique';
}

export type Counts = Record<'total' | Item['kind'], number>;

export const noCounts = (): Counts => ({ total: 0, unique: 0, exact: 0, restamped: 0, varied: 0, late: 0 });

/** A retry follows its original closely. */
const RECENT_ORIGINALS = 1000;

/** The random sequences that are not an original's. Original N uses sequence N, so these are negative. */
export const SEQUENCES = { order: -1, changes: -2 } as const;

/** Spreads exactly `copies` copies among the originals, each after its own, and adds what it yields to `counts`. */
export function* itemsOf({ count, copies, kinds, seed }: Plan, counts: Counts): Generator<Item> {
  const random = new Random(seed, SEQUENCES.order);
  let originals = 0;
  for (let made = 0; made < count; made++) {
    const copiesMade = made - originals;
    const isCopy = made > 0 && random.below(count - made) < copies - copiesMade;
    const kind = isCopy ? (kinds[copiesMade % kinds.length] ?? 'exact') : 'unique';
    const reach = kind === 'late' ? originals : Math.min(originals, RECENT_ORIGINALS);
    counts.total++;
    counts[kind]++;
    yield { kind, original: isCopy ? originals - 1 - random.below(reach) : originals++ };
  }
}
