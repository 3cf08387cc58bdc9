// Compares the sender's own counts and sums with ours, day by day. `found-totals.ts` says what counts on a day.
import { createHash } from 'node:crypto';
import type { Stream } from '../config/rules.js';
import type { Day } from '../dedupe/receipt.js';
import type { Warehouse } from '../tables/sql.js';
import { counted } from '../text.js';
import { formatAmount, type Amount } from './amount.js';
import { skipped, type Result, type Scope } from './check.js';
import { formatDay, parseDay } from './days.js';
import { readFoundTotals, type FoundTotal } from './found-totals.js';
import type { Progress } from './progress.js';
import { firstRetainedDay } from './retention.js';
import type { ControlTotal } from './sent-totals.js';
import { controlColumns } from './tables.js';
import type { Group } from './totals-sql.js';

export interface Difference {
  day: string;
  group: Group;
  /** `count`, or a summed column as control totals name it. */
  measure: string;
  expected: string;
  found: string;
  /** Found less expected. */
  difference: string;
}

export interface ControlDetails {
  compared: number;
  differing: number;
  tolerance: string;
  /** The first of them. */
  differences: Difference[];
}

export interface ControlSetup {
  warehouse: Warehouse;
  stream: Stream;
  scope: Scope;
  tolerance: Amount;
  /** Only in Google Cloud. */
  progress?: Progress;
}

interface Pair {
  group: Group;
  measure: string;
  expected: Amount;
  found: Amount;
}

const MAX_DIFFERENCES = 1000;

export async function checkControlTotals(setup: ControlSetup, totals: ControlTotal[]): Promise<Result<ControlDetails>> {
  const { warehouse, stream, scope, tolerance, progress } = setup;
  if (totals.length === 0) return skipped('The sender gave no control totals for these days.');
  const sent = byDay(totals);
  const firstDay = firstComparableDay(setup);
  const retained = [...sent.keys()].filter((day) => day >= firstDay).sort((a, b) => a - b);
  if (retained.length === 0) return skipped("The sender's control totals are all for days past retention.");

  const signatureOf = (day: Day) => signature(setup, day, sent.get(day));
  const hasMatched = (day: Day) => progress?.days.get(day)?.matchedTotals === signatureOf(day);
  const days = scope.scheduled && scope.since !== undefined ? retained.filter((day) => !hasMatched(day)) : retained;
  const found = byDay(days.length === 0 ? [] : await readFoundTotals(warehouse, stream, days));

  const details: ControlDetails = { compared: 0, differing: 0, tolerance: formatAmount(tolerance), differences: [] };
  for (const day of days) {
    const pairs = compareDay(setup, sent.get(day) ?? [], found.get(day) ?? []);
    const differing = pairs.filter((pair) => isOff(pair, tolerance));
    details.compared += pairs.length;
    details.differing += differing.length;
    const room = MAX_DIFFERENCES - details.differences.length;
    details.differences.push(...differing.slice(0, room).map((pair) => differenceOf(day, pair)));
    const state = progress?.days.get(day);
    if (state) state.matchedTotals = differing.length === 0 ? signatureOf(day) : undefined;
  }
  await progress?.save();

  const summary = summaryOf(details, {
    compared: days.length,
    unchanged: retained.length - days.length,
    erased: days.filter((day) => found.get(day)?.some(({ isErased }) => isErased)).length,
    expired: sent.size - retained.length,
  });
  return { status: details.differing === 0 ? 'passed' : 'failed', summary, details };
}

function summaryOf(details: ControlDetails, days: Record<'compared' | 'unchanged' | 'erased' | 'expired', number>) {
  const compared = `${counted(details.compared, 'total')} over ${counted(days.compared, 'day')}`;
  const sentences = [`Compared ${compared}: ${details.differing || 'none'} off by more than ${details.tolerance}.`];
  if (days.unchanged > 0) sentences.push(`${counted(days.unchanged, 'day')} matched earlier, with no change since.`);
  if (days.erased > 0) sentences.push(`On ${counted(days.erased, 'day')} with erased records, only counts compare.`);
  if (days.expired > 0) sentences.push(`Left out ${counted(days.expired, 'day')} past retention.`);
  return sentences.join(' ');
}

function byDay<Total extends ControlTotal>(totals: Total[]): Map<Day, Total[]> {
  const days = new Map<Day, Total[]>();
  for (const total of totals) {
    const day = parseDay(total.day);
    const ofDay = days.get(day);
    if (ofDay) ofDay.push(total);
    else days.set(day, [total]);
  }
  return days;
}

/** Under `keep: latest`, a day's replaced versions are in the ledger, so its retention counts too. */
function firstComparableDay({ stream, scope }: ControlSetup): Day {
  const { tableMs, droppedMs } = stream.retention;
  const nowMs = scope.runtime.nowMs();
  const inLedger = stream.keep === 'latest' ? firstRetainedDay(droppedMs, nowMs) : -Infinity;
  return Math.max(firstRetainedDay(tableMs, nowMs), inLedger);
}

/** Changes with the sender's totals for a day, and with the day's rows. */
function signature({ stream, tolerance, progress }: ControlSetup, day: Day, sent: ControlTotal[] = []): string {
  const checked = progress?.days.get(day)?.checked;
  const lines = sent.map(({ group, amounts }) => JSON.stringify([group, amounts.map(String)])).sort();
  const parts = [JSON.stringify(stream.totals), tolerance, checked?.count, checked?.sum, ...lines];
  return createHash('sha256').update(parts.join('\n')).digest('base64').slice(0, 16);
}

const isOff = ({ expected, found }: Pair, tolerance: Amount) =>
  found - expected > tolerance || expected - found > tolerance;

function differenceOf(day: Day, { group, measure, expected, found }: Pair): Difference {
  return {
    day: formatDay(day),
    group,
    measure,
    expected: formatAmount(expected),
    found: formatAmount(found),
    difference: formatAmount(found - expected),
  };
}

/** Under `keep: latest` a sender may count a day as it ended, or as its own table has it now. Either may match. */
function compareDay({ stream, tolerance }: ControlSetup, sent: ControlTotal[], found: FoundTotal[]): Pair[] {
  const compare = (ours: FoundTotal[]) =>
    ours.some(({ isErased }) => isErased) ? pairCounts(sent, ours) : pairUp(stream, sent, ours);
  const matches = (pairs: Pair[]) => !pairs.some((pair) => isOff(pair, tolerance));
  const asItEnded = compare(found);
  if (matches(asItEnded)) return asItEnded;
  const asItIsNow = compare(found.filter(({ isCurrent }) => isCurrent));
  return matches(asItIsNow) ? asItIsNow : asItEnded;
}

const sumOf = (totals: ControlTotal[], index: number) =>
  totals.reduce((sum, { amounts }) => sum + (amounts[index] ?? 0n), 0n);

/** An erased record has no group and no amounts, so only the whole day's count can still be met. */
function pairCounts(sent: ControlTotal[], found: ControlTotal[]): Pair[] {
  if (sent.some(({ amounts }) => amounts[0] === undefined)) return [];
  return [{ group: {}, measure: 'count', expected: sumOf(sent, 0), found: sumOf(found, 0) }];
}

/**
 * One day's totals, side by side. Rows of one group add up, and a group that only one side has is zero on the other.
 * A grouping column that the sender left empty all day is not grouped by.
 */
function pairUp(stream: Stream, sent: ControlTotal[], found: ControlTotal[]): Pair[] {
  const columns = stream.totals.by.filter((column) => sent.some(({ group }) => group[column] !== null));
  const groups = new Map<string, { group: Group; sent: ControlTotal[]; found: ControlTotal[] }>();
  const sidesOf = (total: ControlTotal) => {
    // A CSV cannot tell an empty string from null.
    const group = Object.fromEntries(columns.map((column) => [column, total.group[column] || null]));
    const sides = groups.get(JSON.stringify(group)) ?? { group, sent: [], found: [] };
    groups.set(JSON.stringify(group), sides);
    return sides;
  };
  for (const total of sent) sidesOf(total).sent.push(total);
  for (const total of found) sidesOf(total).found.push(total);

  const measures = ['count', ...controlColumns(stream).sum];
  return [...groups.values()].flatMap((sides) =>
    measures.flatMap((measure, index) => {
      const isGiven = (sides.sent.length > 0 ? sides.sent : sent).some(({ amounts }) => amounts[index] !== undefined);
      if (!isGiven) return [];
      return { group: sides.group, measure, expected: sumOf(sides.sent, index), found: sumOf(sides.found, index) };
    }),
  );
}
