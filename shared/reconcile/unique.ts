// Moves every row but each key's best to the ledger, with the same few statements however many there are.
//
// It needs no lock or transaction. The order of a key's rows is total and never changes, so a row that was once seen
// beside a better one can never be its key's best, and no run, however stale its reading, deletes the best. A row is
// deleted only by finding its id in the ledger.
import type { Day } from '../dedupe/receipt.js';
import { microsOf, type Micros } from '../records/time.js';
import type { Span } from '../tables/lookup.js';
import { counted } from '../text.js';
import type { Result, Scope } from './check.js';
import { spansOfDays } from './days.js';

/** Which rows a run ranks against each other. A loser is one of them that is not its key's best. */
export interface Selection {
  /** Undefined for every day. */
  spans: readonly Span[] | undefined;
  /** If set, a row that was claimed from then on can win, but is not a loser yet. */
  claimedBefore?: Micros;
}

export interface LoserCounts {
  /** Rows that a better version replaced, as `keep: earliest` and `latest` do in normal running. */
  superseded: number;
  /** Rows that should never have been written. */
  extra: number;
  /** Of those, the ones that share the id of their key's best row, and so cannot be deleted by id. */
  stuck: number;
}

/** A stream's table and ledger. */
export interface RowStore {
  /** For each day that has any. */
  countLosers(selection: Selection): Promise<(LoserCounts & { day: Day })[]>;
  /** The first keys that have extra rows. */
  keysWithExtraRows(selection: Selection, limit: number): Promise<string[]>;
  /** Copies the losers within `days`, except those that are stuck or were copied from `copiedSince` on. */
  copyLosers(selection: Selection, days: readonly Span[], copiedSince: Micros, now: Micros): Promise<void>;
  /** Deletes the rows within `days` that were copied from `copiedSince` on, and returns how many. */
  deleteCopied(days: readonly Span[], copiedSince: Micros): Promise<number>;
}

export interface UniqueDetails extends LoserCounts {
  /** The first keys with extra rows. */
  keys: string[];
}

/**
 * A row whose copy is older than this is copied again before it is deleted. So the ledger shows about when each row
 * left the table, which Complete relies on, and an entry that is about to expire is never a row's only copy.
 */
export const COPY_VALID_MS = 15 * 60_000;

const MAX_NAMED_KEYS = 100;

export async function checkUnique(
  store: RowStore,
  selection: Selection,
  { dryRun, runtime }: Pick<Scope, 'dryRun' | 'runtime'>,
): Promise<Result<UniqueDetails>> {
  const byDay = selection.spans?.length === 0 ? [] : await store.countLosers(selection);
  const counts = totalOf(byDay);
  const keys = counts.extra > 0 ? await store.keysWithExtraRows(selection, MAX_NAMED_KEYS) : [];
  const toMove = movable(counts);
  if (toMove > 0 && !dryRun) {
    // BigQuery bills every column of the days that these two statements touch.
    const days = spansOfDays(byDay.filter((losers) => movable(losers) > 0).map(({ day }) => day));
    const nowMs = runtime.nowMs();
    const copiedSince = microsOf(nowMs - COPY_VALID_MS);
    await store.copyLosers(selection, days, copiedSince, microsOf(nowMs));
    const deleted = await store.deleteCopied(days, copiedSince);
    // Another run may have moved them in the meantime.
    if (deleted === 0 && movable(totalOf(await store.countLosers(selection))) >= toMove) {
      throw new Error(`${counted(toMove, 'row')} did not reach the ledger, and stayed in the table`);
    }
  }
  const result = resultOf({ ...counts, keys }, dryRun);
  if (selection.claimedBefore !== undefined) result.summary += ' The newest rows wait for a later run.';
  return result;
}

const movable = ({ superseded, extra, stuck }: LoserCounts) => superseded + extra - stuck;

function totalOf(counts: LoserCounts[]): LoserCounts {
  const total = (kind: keyof LoserCounts) => counts.reduce((rows, each) => rows + each[kind], 0);
  return { superseded: total('superseded'), extra: total('extra'), stuck: total('stuck') };
}

function resultOf(details: UniqueDetails, dryRun: boolean): Result<UniqueDetails> {
  const { superseded, extra, stuck } = details;
  const moved: string[] = [];
  if (extra > stuck) moved.push(counted(extra - stuck, 'extra row'));
  if (superseded > 0) moved.push(counted(superseded, 'superseded version'));
  const sentences: string[] = [];
  if (moved.length > 0) sentences.push(`${dryRun ? 'Would move' : 'Moved'} ${moved.join(' and ')} to the ledger.`);
  if (stuck > 0) sentences.push(`Cannot move ${counted(stuck, 'extra row')} with the same _row_id as the row to keep.`);
  const summary = sentences.join(' ') || 'Each key has one row.';
  if (extra === 0) return { status: 'passed', summary, details };
  return { status: dryRun || stuck > 0 ? 'failed' : 'repaired', summary, details };
}
