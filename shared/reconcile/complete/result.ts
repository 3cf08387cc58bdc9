import { counted } from '../../text.js';
import type { Result } from '../check.js';
import type { MissingKey } from './missing-keys.js';

export interface CompleteDetails {
  /** The keys in the receipts that were new to this run. */
  checked: number;
  missing: number;
  /** How many claims this run made lapse. */
  lapsed: number;
  /** The first of the missing keys. */
  keys: MissingKey[];
  /** In Google Cloud: how many days of the table were compared with their digests. */
  days?: number;
  /** In Google Cloud: rows whose receipts have been read, in days that a later run will compare. */
  waiting?: number;
  /** In Google Cloud: those of the missing rows that no receipt names, by day. */
  unnamed?: { day: string; rows: number }[];
}

export function completeResult(
  details: Required<CompleteDetails>,
  { dryRun, isInTime, removedStores }: { dryRun: boolean; isInTime: boolean; removedStores: string[] },
): Result<CompleteDetails> {
  const { checked, missing, days, waiting } = details;
  const done = `${counted(checked, 'newly vouched key')} and ${counted(days, 'day')} of the table`;
  const outOfTime = `Ran out of time after ${done}. The next run goes on; firstseen reconcile has no time limit.`;
  if (missing > 0) {
    const sentences = [...lossSentences(details, dryRun), ...(isInTime ? [] : [outOfTime])];
    return { status: 'failed', summary: sentences.join(' '), details };
  }
  if (!isInTime) return { status: 'error', summary: outOfTime, details };
  const later = waiting > 0 ? ` A later run compares ${counted(waiting, 'row')} in large days.` : '';
  const gone = removedStores.map((store) => ` The receipts left in ${store} went unread, as that store is gone.`);
  return { status: 'passed', summary: `Checked ${done}; none is missing.${later}${gone.join('')}`, details };
}

function lossSentences({ missing, keys, lapsed, unnamed }: Required<CompleteDetails>, dryRun: boolean): string[] {
  const sentences: string[] = [];
  const unnamedRows = unnamed.reduce((total, { rows }) => total + rows, 0);
  if (missing > unnamedRows) {
    const what = keys.length > 0 ? 'that receipts vouch for' : 'that it once held';
    sentences.push(`The table lacks ${counted(missing - unnamedRows, 'key')} ${what}.`);
  }
  if (unnamedRows > 0) {
    const where = unnamed.length === 1 ? unnamed[0]?.day : counted(unnamed.length, 'day');
    sentences.push(`The table has lost ${counted(unnamedRows, 'row')} from ${where} that no receipt names.`);
  }
  if (lapsed > 0) sentences.push(`Made ${counted(lapsed, 'claim')} lapse.`);
  sentences.push(
    dryRun ? 'Run without --dry-run, then have the sender send them again.' : 'Have the sender send them again.',
  );
  return sentences;
}
