const UNITS_MS = { w: 604_800_000, d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 } as const;

export const DAY_MS = UNITS_MS.d;

/** Keeps every expiry within what a Firestore timestamp can hold. */
const MAX_DURATION_MS = 36_500 * DAY_MS;

/** Milliseconds in `90s`, `10m`, `1h30m`, `7d` or `2w`; undefined for anything else, zero included. */
export function parseDuration(text: string): number | undefined {
  if (!/^(\d+ ?[smhdw] ?)+$/.test(text)) return undefined;
  let total = 0;
  for (const [, count, unit] of text.matchAll(/(\d+) ?([smhdw])/g)) {
    total += Number(count) * UNITS_MS[unit as keyof typeof UNITS_MS];
  }
  return total > 0 && total <= MAX_DURATION_MS ? total : undefined;
}

export function formatDuration(ms: number): string {
  if (ms === Infinity) return 'forever';
  const unit = (['d', 'h', 'm'] as const).find((name) => ms % UNITS_MS[name] === 0) ?? 's';
  return `${ms / UNITS_MS[unit]}${unit}`;
}
