// A rank is a stored format. It is ASCII, so that JavaScript, BigQuery and DuckDB all sort it alike.
import type { Keep } from '../config/rules.js';
import { magnitudeOf, parseDecimal, type Decimal } from './decimal.js';
import type { Standing } from './event.js';
import { formatTime, parseCalendarTime, type Micros, type TimeRules } from './time.js';

/** A rank is stored in a claim and in every row. */
export const MAX_ORDER_LENGTH = 1000;

const MAGNITUDE_OFFSET = 500_000n;

/** The space sorts before every character of an order, so a prefix comes first. */
export const rankOf = (order: string, delivery: string): string => `${order} ${delivery}`;

/** With no order of its own, a rank goes by the publish time that its delivery starts with. */
const orderIn = (rank: string) => rank.slice(0, rank.indexOf(rank.startsWith(' ') ? '/' : ' '));

export const orderOfTime = (time: Micros): string => `4${formatTime(time)}`;

/** Numbers by value, then times by instant, then any other text by code point. */
export function orderOf(text: string, rules: TimeRules): string {
  const decimal = parseDecimal(text.trim());
  const order = decimal && orderOfNumber(decimal);
  if (order) return order;
  const time = parseCalendarTime(text, rules);
  return time === undefined ? `5${Buffer.from(text).toString('hex')}` : orderOfTime(time);
}

function orderOfNumber(decimal: Decimal): string | undefined {
  if (decimal.digits === '') return '2';
  const magnitude = magnitudeOf(decimal) + MAGNITUDE_OFFSET;
  if (magnitude < 0n || magnitude >= 2n * MAGNITUDE_OFFSET) return undefined;
  const size = String(magnitude).padStart(6, '0') + decimal.digits;
  // Below zero a larger size sorts first, and so does a longer run of digits.
  return decimal.negative ? `1${size.replace(/\d/g, (digit) => String(9 - Number(digit)))}~` : `3${size}`;
}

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

/** Whether its rank comes from another delivery of the same version. */
export const isRaised = ({ rank, delivery }: Standing): boolean => rank !== '' && !rank.endsWith(` ${delivery}`);
