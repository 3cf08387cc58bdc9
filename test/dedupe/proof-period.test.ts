// When a missing claim proves a key new, and which days are searched when it does not.
import { describe, expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { claimExpiryMs, nextClaimHistory, ProofPeriod, searchSpan } from '../../shared/dedupe/proof-period.js';
import { CLAIM_GRACE_MS } from '../../shared/dedupe/timing.js';
import { DAY_MICROS, MAX_MICROS, microsOf } from '../../shared/records/time.js';
import { DAY_MS, HOUR_MS } from './support.js';

const streamOf = (options) => parseStream('e', { key: ['id'], time: 't', ...options });
const NOW_MS = 100 * DAY_MS;

test.each([
  [{}, [99, 102]],
  [{ window: '3d' }, [97, 104]],
  [{ window: 'forever' }, undefined],
  [{ per: '1w' }, [98, 105]],
  [{ keep: 'latest' }, undefined],
  [{ keep: 'latest', window: '3d' }, [97, 104]],
  [{ keep: 'latest', per: '1d' }, [100, 101]],
])('under %j, a record of day 100 is searched for in the days %j', (options, days) => {
  const span = searchSpan(streamOf(options), microsOf(NOW_MS + HOUR_MS));
  expect(span && [span.from, span.to].map((time) => Number(time / DAY_MICROS))).toEqual(days);
});

test('a claim never expires if its receipt would outlast the last time that can be stored', () => {
  expect(claimExpiryMs(streamOf({}), MAX_MICROS - 10n * DAY_MICROS, NOW_MS)).toBe(Infinity);
});

describe('an event', () => {
  const eventOf = (ageMs) => ({ eventTime: microsOf(NOW_MS - ageMs), arrival: { publishedAt: microsOf(NOW_MS) } });
  const periodOf = (history, store = {}) =>
    new ProofPeriod(streamOf({}), history, { forgets: true, ...store }, { nowMs: () => NOW_MS });
  const shorterUntil = (untilMs) => ({ claims: { shorter: { provenMs: HOUR_MS, untilMs } } });

  test.each([
    ['remember, less the window', {}, {}, 7 * DAY_MS],
    ['the move to this store', {}, { completeSinceMs: NOW_MS - HOUR_MS }, HOUR_MS - 1],
    ['what shorter claims prove', shorterUntil(NOW_MS), {}, HOUR_MS],
    ['a window after the last shorter claim', shorterUntil(NOW_MS - 3 * DAY_MS), {}, 2 * DAY_MS - 1],
  ])('is covered as far back as %s', (_, history, store, oldestMs) => {
    const period = periodOf(history, store);
    expect([oldestMs, oldestMs + 1].map((ageMs) => period.covers(eventOf(ageMs)))).toEqual([true, false]);
  });

  test('of any age is covered by a store that never forgets', () => {
    expect(periodOf({}, { forgets: false }).covers(eventOf(90 * DAY_MS))).toBe(true);
  });

  test.each([
    [{}, DAY_MS],
    [shorterUntil(NOW_MS), HOUR_MS],
  ])('under the history %j is fresh for %i ms', (history, oldestMs) => {
    const period = periodOf(history);
    expect([oldestMs, oldestMs + 1].map((ageMs) => period.isFresh(eventOf(ageMs)))).toEqual([true, false]);
  });
});

describe('a change of rules', () => {
  const historyAfter = (was, history, is) => nextClaimHistory(streamOf(is), { stream: streamOf(was), history }, NOW_MS);

  test.each([
    ['still holds', NOW_MS + 1, HOUR_MS],
    ['holds for ever', null, HOUR_MS],
    ['is over', NOW_MS, DAY_MS],
  ])('allows for the narrower window of an earlier release, which %s', (_, untilMs, provenMs) => {
    const narrowWindow = { ms: HOUR_MS, untilMs };
    expect(historyAfter({}, { narrowWindow }, {})).toEqual({
      claims: { shorter: { provenMs, untilMs: NOW_MS + DAY_MS } },
      narrowWindow: provenMs === HOUR_MS ? narrowWindow : undefined,
    });
  });

  test.each([
    [8 * DAY_MS, HOUR_MS],
    [8 * DAY_MS + 1, 7 * DAY_MS],
  ])('allows for shorter claims from %i ms ago only while they can matter', (agoMs, provenMs) => {
    const history = { claims: { shorter: { provenMs: HOUR_MS, untilMs: NOW_MS - agoMs } } };
    expect(historyAfter({}, history, { remember: '30d' }).claims.shorter.provenMs).toBe(provenMs);
  });

  test.each([
    ['3d', NOW_MS + 3 * DAY_MS + CLAIM_GRACE_MS],
    ['forever', null],
  ])('keeps the narrowest window when it grows again, to %s', (window, untilMs) => {
    const history = { claims: {}, narrowWindow: { ms: HOUR_MS, untilMs: NOW_MS + 1 } };
    expect(historyAfter({}, history, { window }).narrowWindow).toEqual({ ms: HOUR_MS, untilMs });
  });

  test('finds no shorter claims where an earlier release kept them for ever', () => {
    const forever = { window: 'forever' };
    expect(historyAfter(forever, {}, forever)).toEqual({ claims: {} });
  });
});
