// The options that say how long claims, rows and ledger entries last.
import * as z from 'zod/mini';
import { DAY_MS, formatDuration, parseDuration } from './duration.js';
import { duration, durationOrForever, options } from './option-types.js';
import type { Refuse, Stream } from './rules.js';

export const lifetimesShape = {
  remember: durationOrForever,
  retention: z.partial(options({ table: duration, dropped: duration })),
};

export interface LifetimeOptions {
  remember?: string;
  retention?: { table?: string; dropped?: string };
}

type Lifetimes = Pick<Stream, 'rememberMs' | 'retention'>;

/** Longer than the seven days for which a subscription keeps a backlog by default. */
const MIN_DEFAULT_REMEMBER_MS = 8 * DAY_MS;

export function defaultRememberMs(stream: Pick<Stream, 'keep' | 'windowMs' | 'hasWindow' | 'perMs'>): number {
  const { keep, windowMs, hasWindow, perMs } = stream;
  // A newer version of a key may come at any time, and must find the claim of the one before it.
  if (keep !== 'first' && !hasWindow && perMs === undefined) return Infinity;
  return Math.max(MIN_DEFAULT_REMEMBER_MS, 2 * windowMs, 2 * (perMs ?? 0));
}

export function resolveLifetimes(
  given: LifetimeOptions & { window?: string; per?: string },
  defaultMs: number,
  refuse: Refuse,
): Lifetimes {
  const msOf = (text?: string) => (text === undefined ? undefined : (parseDuration(text) ?? Infinity));
  const rememberMs = msOf(given.remember) ?? defaultMs;
  for (const option of ['window', 'per'] as const) {
    const apartMs = msOf(given[option]);
    if (apartMs === undefined || rememberMs === Infinity || rememberMs > apartMs) continue;
    throw refuse(
      'remember',
      `must be longer than ${option} (${formatDuration(apartMs)}), or a key would be forgotten while its copies can still come. Twice as long is usual`,
    );
  }
  const retention = { tableMs: msOf(given.retention?.table), droppedMs: msOf(given.retention?.dropped) };
  if (retention.tableMs !== undefined && retention.tableMs < rememberMs) {
    throw refuse(
      'retention.table',
      `is shorter than keys are remembered (${formatDuration(rememberMs)}), so a copy could lose to a row that is gone. Lengthen it, or set a shorter remember`,
    );
  }
  return { rememberMs, retention };
}

/** The inverse of `resolveLifetimes`. */
export function lifetimeOptions({ rememberMs, retention }: Lifetimes, defaultMs: number): LifetimeOptions {
  const textOf = (ms?: number) => (ms === undefined ? undefined : formatDuration(ms));
  const hasRetention = retention.tableMs !== undefined || retention.droppedMs !== undefined;
  return {
    remember: rememberMs === defaultMs ? undefined : formatDuration(rememberMs),
    retention: hasRetention ? { table: textOf(retention.tableMs), dropped: textOf(retention.droppedMs) } : undefined,
  };
}
