// Judges the seen-set by a sample. Keys are hashes, so a run of them from a random point is a fair sample, and the
// share of the id range that it spans gives the size of the whole.
import { DAY_MS } from '../config/duration.js';
import type { Stream } from '../config/rules.js';
import { counted } from '../text.js';
import type { Result, Scope } from './check.js';
import type { SampledClaim, SeenSet } from './engine.js';

/** Every figure but `sampled` is an estimate, unless `exact`. */
export interface StateDetails {
  sampled: number;
  exact: boolean;
  claims: number;
  /** Claims written in the last 24 hours. */
  addedPerDay: number;
  /** Claims that expire in the next 24 hours. */
  expiringPerDay: number;
  overdue: number;
}

const SAMPLE_SIZE = 1000;
/** Firestore's TTL usually deletes within a day. */
const FIRESTORE_EXPIRY = { overdueDays: 3, advice: 'Check the TTL policy on claims.expireAt.' };
/** A few stragglers do not show that TTL is off. */
const MAX_OVERDUE_SHARE = 0.01;

const positionOf = (key: string) => Number.parseInt(key.slice(0, 13), 16) / 16 ** 13;

export async function checkState(
  stream: Stream,
  seenSet: Pick<SeenSet, 'claimRange' | 'expiry'>,
  { runtime }: Pick<Scope, 'runtime'>,
  sampleSize = SAMPLE_SIZE,
): Promise<Result<StateDetails>> {
  const start = runtime.randomId();
  const sample = await seenSet.claimRange(start, sampleSize);
  if (sample.length < sampleSize) {
    const wrapped = await seenSet.claimRange('0', sampleSize - sample.length);
    sample.push(...wrapped.filter(({ key }) => key < start));
  }
  const exact = sample.length < sampleSize;
  const lastKey = sample.at(-1)?.key ?? start;
  const spanned = exact ? 1 : (positionOf(lastKey) - positionOf(start) + 1) % 1;
  const { overdueDays, advice } = seenSet.expiry ?? FIRESTORE_EXPIRY;
  const nowMs = runtime.nowMs();
  const estimate = (is: (claim: SampledClaim) => boolean) => Math.round(sample.filter(is).length / spanned);
  const details = {
    sampled: sample.length,
    exact,
    claims: estimate(() => true),
    addedPerDay: estimate(({ leaseUntilMs }) => leaseUntilMs > nowMs - DAY_MS),
    expiringPerDay: estimate(({ expireAtMs }) => expireAtMs >= nowMs && expireAtMs < nowMs + DAY_MS),
    overdue: estimate(({ expireAtMs }) => expireAtMs < nowMs - overdueDays * DAY_MS),
  };

  const about = (count: number) => `${exact ? '' : 'about '}${counted(count, 'claim')}`;
  const size = `The seen-set has ${about(details.claims)}, and gained ${about(details.addedPerDay)} in the last day.`;
  if (details.overdue > details.claims * MAX_OVERDUE_SHARE) {
    const cause = `It is not shrinking: ${about(details.overdue)} expired over ${overdueDays} days ago.`;
    return { status: 'failed', summary: `${size} ${cause} ${advice}`, details };
  }
  const note = stream.rememberMs === Infinity ? ' With remember: forever, none expires.' : '';
  return { status: 'passed', summary: size + note, details };
}
