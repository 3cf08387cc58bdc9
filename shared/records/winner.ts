// Which copy of a key wins, whether it needs a row, and why the others are dropped. The claim protocol and `run` both
// decide here. SQL only orders rows by the ranks that this gave them.
import type { Stream } from '../config/rules.js';
import type { Standing } from './event.js';
import { rankAhead, trueRanks } from './format-1.js';
import { orderIn } from './rank.js';

/** What a copy does to a key's winner. One that `reranks` it is the same version, and needs no row of its own. */
export type Challenge = 'loses' | 'reranks' | 'replaces';

export type LosingReason = 'duplicate' | 'conflict' | 'superseded';

export interface Winner<Copy> {
  /** What the key's claim records. If there is a row to append, it takes this rank too. */
  standing: Standing;
  /** The copy to append. Unset where the stored row stays the winner. */
  append?: Copy;
}

/** Under `keep: first` no copy outranks another. */
export function outranks(stream: Stream, copy: Standing, other: Standing): boolean {
  return challenge(stream, copy, other) !== 'loses';
}

/** Whether two copies of one order differ only in their delivery and in what the rules ignore. */
function isSameVersion({ time, format1 }: Stream, copy: Standing, other: Standing): boolean {
  // Format 1 stored one row for copies that differ in event time, and loading them again must add none.
  const timeCounts = time !== undefined && !format1;
  return (!timeCounts || copy.eventTime === other.eventTime) && copy.fingerprint === other.fingerprint;
}

/**
 * A better delivery of the winning version still lends it its rank. Otherwise a tie with another version would go by
 * the order of arrival.
 */
export function challenge(stream: Stream, copy: Standing, winner: Standing): Challenge {
  if (stream.keep === 'first') return 'loses';
  const [rank, toBeat] = stream.format1 ? trueRanks(stream, copy.rank, winner.rank) : [copy.rank, winner.rank];
  if (stream.keep === 'earliest' ? rank >= toBeat : rank <= toBeat) return 'loses';
  return orderIn(rank) === orderIn(toBeat) && isSameVersion(stream, copy, winner) ? 'reranks' : 'replaces';
}

/** The winner among a key's copies, in order of arrival, and its best stored row. Undefined if there is neither. */
export function pickWinner<Copy extends Standing>(
  stream: Stream,
  copies: Iterable<Copy>,
  stored?: Standing,
): Winner<Copy> | undefined {
  let best: Winner<Copy> | undefined;
  for (const copy of copies) {
    const result = best ? challenge(stream, copy, best.standing) : 'replaces';
    if (result === 'replaces') best = { standing: standingOf(copy), append: copy };
    else if (best && result === 'reranks') best.standing.rank = copy.rank;
  }
  if (!stored) return best;
  const result = best ? challenge(stream, best.standing, stored) : 'loses';
  if (!best || result === 'loses') return { standing: standingOf(stored) };
  if (stream.format1) best.standing.rank = rankAhead(stream, best.standing.rank, stored.rank);
  return result === 'replaces' ? best : { standing: { ...standingOf(stored), rank: best.standing.rank } };
}

/** Why a copy that lost to `winner` is dropped. */
export function reasonFor(
  { keep }: Stream,
  copy: Pick<Standing, 'fingerprint'>,
  winner: Pick<Standing, 'fingerprint'>,
): LosingReason {
  if (copy.fingerprint === winner.fingerprint) return 'duplicate';
  return keep === 'first' ? 'conflict' : 'superseded';
}

/** Whether this is the winner's own message delivered again, which is counted once and not ledgered. */
export function isRedelivery(copy: Standing, winner: Standing): boolean {
  return copy.delivery === winner.delivery && copy.fingerprint === winner.fingerprint;
}

/** Whether its rank comes from another delivery of the same version. */
export function isReranked({ rank, delivery }: Standing): boolean {
  return rank !== '' && !rank.endsWith(` ${delivery}`);
}

/** A plain copy, which holds on to no record. */
export function standingOf({ fingerprint, rank, eventTime, delivery, erased }: Standing): Standing {
  const standing: Standing = { fingerprint, rank, eventTime, delivery };
  if (erased) standing.erased = true;
  return standing;
}
