import { DAY_MICROS, floorDivide, MAX_MICROS, microsOf, MIN_MICROS, type Micros } from '../records/time.js';
import type { Span } from '../tables/lookup.js';

/** Keeps a lookup's SQL short. */
const MAX_SPANS = 32;

/** The whole days within `reachMs` of a time: a partition costs the same whether read in part or whole. */
export function daysAround(time: Micros, reachMs: number): Span {
  const startOfDay = (micros: Micros) => floorDivide(micros, DAY_MICROS) * DAY_MICROS;
  const from = startOfDay(time - microsOf(reachMs));
  const to = startOfDay(time + microsOf(reachMs)) + DAY_MICROS;
  return { from: from < MIN_MICROS ? MIN_MICROS : from, to: to > MAX_MICROS ? MAX_MICROS : to };
}

/** Few spans that cover all of `spans`. */
export function mergeSpans(spans: readonly Span[]): Span[] {
  const sorted = spans.toSorted((a, b) => Number(a.from - b.from));
  for (let gap = 0n; ; gap = gap * 2n + DAY_MICROS) {
    const merged: Span[] = [];
    for (const { from, to } of sorted) {
      const last = merged.at(-1);
      if (!last || from > last.to + gap) merged.push({ from, to });
      else if (to > last.to) last.to = to;
    }
    if (merged.length <= MAX_SPANS) return merged;
  }
}
