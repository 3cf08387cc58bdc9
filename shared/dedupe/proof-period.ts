// For how long after an event's time the absence of a claim proves its key new.
import type { Stream } from '../config/rules.js';
import { CLAIM_GRACE_MS } from './timing.js';

/** Stored with the remembered rules, since claims made under earlier rules are still about. */
export interface ClaimHistory {
  /** Set after `window` grows. `untilMs` is null for ever. */
  narrowWindow?: { ms: number; untilMs: number | null };
}

function narrowWindowAt({ narrowWindow }: ClaimHistory, nowMs: number): ClaimHistory['narrowWindow'] {
  return narrowWindow && nowMs < (narrowWindow.untilMs ?? Infinity) ? narrowWindow : undefined;
}

/** The history to store when `stream` takes over. `before` is unset for a new stream. */
export function nextClaimHistory(
  stream: Stream,
  before: { stream: Stream; history: ClaimHistory } | undefined,
  nowMs: number,
): ClaimHistory {
  if (!before) return {};
  const narrowWindow = narrowWindowAt(before.history, nowMs);
  if (stream.windowMs <= before.stream.windowMs) return { narrowWindow };
  const untilMs = Math.max(nowMs + stream.windowMs + CLAIM_GRACE_MS, narrowWindow?.untilMs ?? 0);
  return {
    narrowWindow: {
      ms: Math.min(before.stream.windowMs, narrowWindow?.ms ?? Infinity),
      untilMs: untilMs === Infinity ? null : untilMs,
    },
  };
}

export function provenForMs(stream: Stream, history: ClaimHistory, nowMs: number): number {
  return Math.min(stream.windowMs, narrowWindowAt(history, nowMs)?.ms ?? Infinity);
}
