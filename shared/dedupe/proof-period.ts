// How long claims last, and so for how long after an event's time the absence of a claim proves its key new.
//
//   another copy's time          this copy's time                         the other copy's claim may expire
//          |────────── reach ──────────|──────────── proof period ────────────|
//          |───────────────────────────── remember ───────────────────────────|
import { DAY_MS } from '../config/duration.js';
import type { Stream } from '../config/rules.js';
import type { Event } from '../records/event.js';
import { floorDivide, MAX_MICROS, microsOf, msOf, type Micros } from '../records/time.js';
import type { Span } from '../tables/lookup.js';
import type { Runtime } from './runtime.js';
import { daysAround } from './spans.js';
import type { ClaimStore } from './stores.js';
import { CLAIM_GRACE_MS, RECEIPT_GRACE_MS } from './timing.js';

/** Stored with the remembered rules, since claims made under earlier rules are still about. */
export interface ClaimHistory {
  /**
   * Releases without `remember` drop this field whenever they open the stream, so its absence shows that one has.
   * `shorter` is set if claims made until `untilMs` may give a proof period of only `provenMs`.
   */
  claims?: { shorter?: ShorterClaims };
  /** What those releases read in its place. Set after `window` grows; `untilMs` is null for ever. */
  narrowWindow?: { ms: number; untilMs: number | null };
}

interface ShorterClaims {
  provenMs: number;
  untilMs: number;
}

/** For how long processes with the earlier rules, or of an earlier release, may go on writing claims. */
const OVERLAP_MS = DAY_MS;

/** How far apart the event times of a key's copies may be and still be sure to meet. */
function reachMs({ perMs, windowMs, hasWindow, rememberMs }: Stream): number {
  // The period is part of the key, so no two copies are further apart than it is long.
  if (perMs !== undefined) return perMs;
  return hasWindow ? windowMs : Math.min(windowMs, rememberMs / 2);
}

function provenMs(stream: Stream): number {
  return stream.rememberMs === Infinity ? Infinity : stream.rememberMs - reachMs(stream);
}

/** Infinity for never. */
export function claimExpiryMs({ rememberMs }: Stream, eventTime: Micros, nowMs: number): number {
  const expiryMs = Math.max(nowMs, msOf(eventTime)) + rememberMs + CLAIM_GRACE_MS;
  return expiryMs + RECEIPT_GRACE_MS > msOf(MAX_MICROS) ? Infinity : expiryMs;
}

/** The days on which copies within `window` or `per` have their rows. Undefined for the whole table. */
export function nearbySpan({ perMs, windowMs }: Stream, eventTime: Micros): Span | undefined {
  if (perMs === undefined) return windowMs === Infinity ? undefined : daysAround(eventTime, windowMs);
  const per = microsOf(perMs);
  const start = floorDivide(eventTime, per) * per;
  return { from: daysAround(start, 0).from, to: daysAround(start + per - 1n, 0).to };
}

/** The days to search for the key of a record that has no claim. Undefined for the whole table. */
export function searchSpan(stream: Stream, eventTime: Micros): Span | undefined {
  // Unless the rules set a bound, a better version may have any event time.
  const isUnbounded = stream.keep !== 'first' && !stream.hasWindow && stream.perMs === undefined;
  return isUnbounded ? undefined : nearbySpan(stream, eventTime);
}

export class ProofPeriod {
  private readonly provenMs: number;
  private readonly reachMs: number;

  constructor(
    private readonly stream: Stream,
    private readonly history: ClaimHistory,
    private readonly claims: Pick<ClaimStore, 'forgets' | 'completeSinceMs'>,
    private readonly runtime: Pick<Runtime, 'nowMs'>,
  ) {
    this.provenMs = provenMs(stream);
    this.reachMs = reachMs(stream);
  }

  /** Whether any row of this event's key is sure to have its claim still. */
  covers({ eventTime, arrival }: Event): boolean {
    if (!this.claims.forgets) return true;
    const eventMs = msOf(eventTime);
    if (eventMs <= (this.claims.completeSinceMs ?? -Infinity)) return false;
    const ageMs = this.runtime.nowMs() - eventMs;
    if (ageMs > this.provenMs) return false;
    const shorter = this.history.claims?.shorter;
    if (!shorter || ageMs <= shorter.provenMs) return true;
    // It is enough that no copy is early enough to have had one of the shorter claims.
    return Math.min(eventMs, msOf(arrival.publishedAt)) - this.reachMs > shorter.untilMs;
  }

  /**
   * A fresh event is never ledgered for want of a lookup. One is uncovered only after a move to another store, or
   * where earlier claims were too short to prove anything.
   */
  isFresh({ eventTime }: Event): boolean {
    const shorterMs = this.history.claims?.shorter?.provenMs ?? 0;
    const freshMs = Math.min(DAY_MS, this.stream.windowMs, this.provenMs, shorterMs > 0 ? shorterMs : Infinity);
    return this.runtime.nowMs() - msOf(eventTime) <= freshMs;
  }
}

interface Before {
  stream: Stream;
  history: ClaimHistory;
}

/** The history to store when `stream` takes over. `before` is unset for a new stream. */
export function nextClaimHistory(stream: Stream, before: Before | undefined, nowMs: number): ClaimHistory {
  if (!before) return { claims: {} };
  return {
    claims: { shorter: nextShorterClaims(stream, before, nowMs) },
    narrowWindow: nextNarrowWindow(stream, before, nowMs),
  };
}

function nextShorterClaims(stream: Stream, before: Before, nowMs: number): ShorterClaims | undefined {
  const earlier = before.history.claims?.shorter;
  const beforeMs = before.history.claims ? provenMs(before.stream) : provenByWindowMs(before, nowMs);
  if (beforeMs >= provenMs(stream)) return earlier;
  const stillMatters = earlier !== undefined && nowMs <= earlier.untilMs + before.stream.rememberMs;
  return { provenMs: Math.min(beforeMs, stillMatters ? earlier.provenMs : Infinity), untilMs: nowMs + OVERLAP_MS };
}

/** Releases without `remember` keep a claim for two windows. Under a long `per` the result is below zero. */
function provenByWindowMs({ stream, history }: Before, nowMs: number): number {
  const windowMs = Math.min(stream.windowMs, narrowWindowAt(history, nowMs)?.ms ?? Infinity);
  return windowMs === Infinity ? Infinity : 2 * windowMs - (stream.perMs ?? windowMs);
}

function narrowWindowAt({ narrowWindow }: ClaimHistory, nowMs: number): ClaimHistory['narrowWindow'] {
  return narrowWindow && nowMs < (narrowWindow.untilMs ?? Infinity) ? narrowWindow : undefined;
}

function nextNarrowWindow(stream: Stream, before: Before, nowMs: number): ClaimHistory['narrowWindow'] {
  const narrowWindow = narrowWindowAt(before.history, nowMs);
  if (stream.windowMs <= before.stream.windowMs) return narrowWindow;
  const untilMs = Math.max(nowMs + stream.windowMs + CLAIM_GRACE_MS, narrowWindow?.untilMs ?? 0);
  return {
    ms: Math.min(before.stream.windowMs, narrowWindow?.ms ?? Infinity),
    untilMs: untilMs === Infinity ? null : untilMs,
  };
}
