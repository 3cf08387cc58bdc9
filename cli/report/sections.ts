// What a report shows, as plain text in tables. The terminal and the page only lay it out.
import { MEASURES, type Account, type AccountLine } from '../../shared/reconcile/account.js';
import { isFinding, type CheckName } from '../../shared/reconcile/check.js';
import { CONFLICT_SAMPLE } from '../../shared/reconcile/causes.js';
import type { Check, Report, StreamReport } from '../../shared/reconcile/report.js';
import { counted, formatCount, formatShare } from '../../shared/text.js';

export interface Section {
  header: string[];
  rows: string[][];
  /** What the rows leave out. */
  note?: string;
}

export const CHECK_TITLES: Record<CheckName, string> = {
  unique: 'Unique',
  complete: 'Complete',
  control_totals: 'Control totals',
  state: 'State',
  rates: 'Rates',
};

export const shortTime = (time: string): string => `${time.slice(0, 10)} ${time.slice(11, 19)} UTC`;

export function verdictOf({ streams, errors }: Report): string {
  const checks = streams.flatMap((stream) => stream.checks);
  const words = {
    failed: 'failed',
    error: 'could not run',
    repaired: 'repaired',
    passed: 'passed',
    skipped: 'skipped',
  };
  const parts = Object.entries(words).flatMap(([each, word]) => {
    const { length } = checks.filter((check) => check.status === each);
    return length > 0 ? `${length} ${word}` : [];
  });
  const others = errors.length > 0 ? `, and ${counted(errors.length, 'other error')}` : '';
  return `Of ${counted(checks.length, 'check')}: ${parts.join(', ')}${others}.`;
}

export function scopeOf({ since, dryRun, startedAt }: Report): string {
  const covered = since === null ? 'all days' : `event times from ${since.slice(0, 10)} (--full covers all days)`;
  return `Run at ${shortTime(startedAt)}, over ${covered}.${dryRun ? ' Dry run: nothing was changed.' : ''}`;
}

function groupLabel(value: string | null): string {
  return value === null ? '(null)' : value === '' ? '(empty)' : value;
}

/** What a check found, if it found anything. */
export function findingsOf(check: Check, maxRows: number): Section | undefined {
  const found = isFinding(check) ? tableOf(check) : undefined;
  if (!found?.rows.length) return undefined;
  const { header, note, total = found.rows.length } = found;
  const rows = found.rows.slice(0, maxRows);
  return { header, rows, note: total > rows.length ? `and ${formatCount(total - rows.length)} more` : note };
}

function tableOf({ check, details }: Check): (Section & { total?: number }) | undefined {
  if (!details) return undefined;
  switch (check) {
    case 'unique':
      return { header: ['key with extra rows'], rows: details.keys.map((key) => [key]) };
    case 'complete': {
      const rows = details.keys.map(({ key, eventTime = '', delivery = '' }) => [key, eventTime, delivery]);
      const unnamed = (details.unnamed ?? []).map(({ day, rows }) => [`(${counted(rows, 'unnamed row')})`, day, '']);
      const unnamedRows = (details.unnamed ?? []).reduce((total, { rows }) => total + rows, 0);
      const total = details.missing - unnamedRows + unnamed.length;
      return { header: ['missing key', 'event time', 'delivery'], rows: [...unnamed, ...rows], total };
    }
    case 'control_totals': {
      const rows = details.differences.map(({ day, group, measure, expected, found, difference }) => [
        day,
        Object.values(group).map(groupLabel).join(', ') || '(all)',
        measure,
        ...aligned([expected, found, difference]),
      ]);
      return { header: ['day', 'group', 'total', 'expected', 'found', 'difference'], rows, total: details.differing };
    }
    case 'rates': {
      const rows = details.rates.flatMap(({ reason, share, causes }) =>
        causes.map(({ cause, count }) => [`${reason} ${formatShare(share)}`, formatCount(count), cause]),
      );
      const isSampled = details.rates.some(
        ({ reason, count, causes }) => reason === 'conflict' && count > CONFLICT_SAMPLE && causes.length > 0,
      );
      const note = isSampled ? `The causes of conflicts are counted in the latest ${CONFLICT_SAMPLE}.` : undefined;
      return { header: ['reason', 'records', 'commonest causes'], rows, note };
    }
    case 'state':
      return undefined;
  }
}

const placesIn = (amounts: string[]) =>
  amounts.reduce((most, amount) => Math.max(most, amount.split('.')[1]?.length ?? 0), 0);

/** Exact decimals with separators, padded to one number of places. */
function aligned(amounts: string[], places = placesIn(amounts)): string[] {
  return amounts.map((amount) => {
    const [whole = '', fraction = ''] = amount.split('.');
    return whole.replace(/\B(?=(\d{3})+$)/g, ',') + (places > 0 ? `.${fraction.padEnd(places, '0')}` : '');
  });
}

/** A row of counts for each day and group, and under it a row for each sum. */
export function accountSection({ count, lines }: Account): Section | undefined {
  const [first] = lines;
  if (!first) return undefined;
  const groups = Object.keys(first.group);
  const sums = Object.keys(first.sum).map((name) => {
    return { name, places: placesIn(lines.flatMap(({ sum }) => Object.values(sum[name] ?? {}))) };
  });
  const blanks = groups.map(() => '');
  const measures = count.deleted === undefined ? MEASURES : [...MEASURES, 'deleted' as const];
  const counts = (tally: Account['count']) => measures.map((measure) => formatCount(tally[measure] ?? 0));
  const rows = lines.flatMap((line) => [
    [line.day, ...Object.values(line.group).map(groupLabel), 'count', ...counts(line.count)],
    ...sums.map(({ name, places }) => {
      const amounts = measures.map((measure) => line.sum[name]?.[measure] ?? '0');
      return ['', ...blanks, `sum of ${name}`, ...aligned(amounts, places)];
    }),
  ]);
  if (lines.length > 1) rows.push(['all', ...blanks, 'count', ...counts(count)]);
  return { header: ['day', ...groups, 'total', ...measures], rows, note: accountNote(count, lines) };
}

function accountNote(count: Account['count'], lines: AccountLine[]): string | undefined {
  const sentences: string[] = [];
  if (count.deleted !== undefined) sentences.push('Deleted is the part of kept that the view leaves out.');
  const notFinite = lines.flatMap((line) => Object.values(line.notFinite ?? {})).reduce((a, b) => a + b, 0);
  if (notFinite > 0) sentences.push(`The sums leave out ${counted(notFinite, 'NaN or infinite value')}.`);
  return sentences.join(' ') || undefined;
}

export function expiryOf({ expired }: StreamReport): string | undefined {
  if (!expired) return undefined;
  const entries = counted(expired.entries, 'ledger entry', 'ledger entries');
  return `Deleted ${counted(expired.rows, 'row')} and ${entries} past their retention.`;
}

export const noAccount = (account: Account | null): string =>
  account ? 'No records on these days.' : 'The account could not be read.';
