// A rank is a record's order (see order.ts) and then its delivery. It is a stored format, and sorts as ASCII text.
import type { Keep } from '../config/rules.js';
import type { Standing } from './event.js';

/** The space sorts before every character of an order, so a prefix comes first. */
export const rankOf = (order: string, delivery: string): string => `${order} ${delivery}`;

export const orderIn = (rank: string): string => rank.slice(0, rank.indexOf(' '));

export function outranks(keep: Keep, copy: Standing, other: Standing): boolean {
  return keep === 'earliest' ? copy.rank < other.rank : keep === 'latest' && copy.rank > other.rank;
}

/**
 * Copies with the same content and `orderBy` value are one version, which never needs a second row. The better
 * delivery only raises that version's rank, so that its ties with other versions do not depend on arrival order.
 */
export function isSameVersion(copy: Standing, other: Standing): boolean {
  return orderIn(copy.rank) === orderIn(other.rank) && copy.fingerprint === other.fingerprint;
}

/** Why a copy that lost to `winner` is dropped. */
export function reasonFor(
  keep: Keep,
  copy: Standing,
  winner: Pick<Standing, 'fingerprint'>,
): 'duplicate' | 'conflict' | 'superseded' {
  if (copy.fingerprint === winner.fingerprint) return 'duplicate';
  return keep === 'first' ? 'conflict' : 'superseded';
}

/** A plain copy, which holds on to no record. */
export function standingOf({ fingerprint, rank, eventTime, delivery }: Standing): Standing {
  return { fingerprint, rank, eventTime, delivery };
}
