// Moves every row but each key's best to the ledger.
//
// It needs no lock or transaction. Rows never change, and their order is total, so a row that was once seen beside a
// better one can never be its key's best, and no run, however stale its reading, deletes the best. A row is deleted
// only after its id has been read back from the ledger.
import type { Stream } from '../config/rules.js';
import type { Standing } from '../records/event.js';
import { reasonFor } from '../records/rank.js';
import { microsOf, type Micros } from '../records/time.js';
import { counted } from '../text.js';
import { type Result, type Scope } from './check.js';

export interface StoredRow extends Standing {
  key: string;
  rowId: string;
}

export type MoveReason = ReturnType<typeof reasonFor>;

/** A stream's table and ledger. No method is given an empty list. */
export interface RowStore {
  /**
   * Among the rows with an event time from `since`, those of the keys from `fromKey` on that have several: in order of
   * key, then best first, and at most `limit`.
   */
  crowdedRows(since: Micros | undefined, fromKey: string, limit: number): Promise<StoredRow[]>;
  /** The ids of those of `rows` that the ledger holds. */
  ledgered(rows: readonly StoredRow[]): Promise<Set<string>>;
  /** Copies those of `rows` that are still in the table. */
  copyToLedger(rows: readonly StoredRow[], reason: MoveReason, droppedAt: Micros): Promise<void>;
  delete(rows: readonly StoredRow[]): Promise<void>;
}

export interface UniqueDetails {
  /** Rows that a better version replaced, as `keep: earliest` and `latest` do in normal running. */
  superseded: number;
  /** Rows that should never have been written. */
  extra: number;
  /** Of those, the ones that share the id of their key's best row, and so cannot be deleted by id. */
  stuck: number;
  /** The first keys with extra rows. */
  keys: string[];
}

const PAGE_ROWS = 50_000;
const MAX_NAMED_KEYS = 100;

export async function checkUnique(
  stream: Stream,
  store: RowStore,
  scope: Scope,
  pageRows = PAGE_ROWS,
): Promise<Result<UniqueDetails>> {
  const details: UniqueDetails = { superseded: 0, extra: 0, stuck: 0, keys: [] };
  for (let fromKey: string | undefined = ''; fromKey !== undefined;) {
    const rows = await store.crowdedRows(scope.since, fromKey, pageRows);
    const groups = byKey(rows);
    const cutKey: string | undefined = rows.length < pageRows ? undefined : rows.at(-1)?.key;
    // The key that the page cuts starts the next page, unless it fills this one.
    const isFilled = cutKey !== undefined && groups.length === 1;
    if (cutKey !== undefined && !isFilled) groups.pop();

    const moves = groups.flatMap((group) => movesIn(stream, group, details));
    const deleted = scope.dryRun ? 0 : await move(store, moves, scope);
    fromKey = isFilled && deleted === 0 ? `${cutKey}0` : cutKey;
  }
  return resultOf(details, scope);
}

function byKey(rows: StoredRow[]): StoredRow[][] {
  const groups: StoredRow[][] = [];
  for (const row of rows) {
    const last = groups.at(-1);
    if (last?.[0]?.key === row.key) last.push(row);
    else groups.push([row]);
  }
  return groups;
}

type Move = StoredRow & { reason: MoveReason };

function movesIn({ keep }: Stream, rows: StoredRow[], details: UniqueDetails): Move[] {
  const best = rows[0] as StoredRow;
  return rows.slice(1).flatMap((row, before) => {
    // A rank ends in its delivery, so an equal one means that one record was written twice.
    if (keep !== 'first' && row.rank !== rows[before]?.rank) details.superseded++;
    else {
      details.extra++;
      if (details.keys.length < MAX_NAMED_KEYS && details.keys.at(-1) !== row.key) details.keys.push(row.key);
    }
    if (row.rowId !== best.rowId) return { ...row, reason: reasonFor(keep, row, best) };
    details.stuck++;
    return [];
  });
}

/** Returns how many rows it deleted. */
async function move(store: RowStore, moves: Move[], { runtime }: Scope): Promise<number> {
  if (moves.length === 0) return 0;
  // An interrupted run may have copied some already.
  const copied = await store.ledgered(moves);
  const uncopied = moves.filter(({ rowId }) => !copied.has(rowId));
  for (const reason of new Set(uncopied.map((row) => row.reason))) {
    const rows = uncopied.filter((row) => row.reason === reason);
    await store.copyToLedger(rows, reason, microsOf(runtime.nowMs()));
  }
  const confirmed = uncopied.length === 0 ? copied : await store.ledgered(moves);
  const safe = moves.filter(({ rowId }) => confirmed.has(rowId));
  if (safe.length > 0) await store.delete(safe);
  if (safe.length === moves.length) return safe.length;
  throw new Error(`${counted(moves.length - safe.length, 'row')} did not reach the ledger, and stayed in the table`);
}

function resultOf(details: UniqueDetails, { dryRun }: Scope): Result<UniqueDetails> {
  const { superseded, extra, stuck } = details;
  const moved = [
    ...(extra > stuck ? [counted(extra - stuck, 'extra row')] : []),
    ...(superseded > 0 ? [counted(superseded, 'superseded version')] : []),
  ];
  const sentences = [
    ...(moved.length > 0 ? [`${dryRun ? 'Would move' : 'Moved'} ${moved.join(' and ')} to the ledger.`] : []),
    ...(stuck > 0 ? [`Cannot move ${counted(stuck, 'extra row')} with the same _row_id as the row to keep.`] : []),
  ];
  const status = extra === 0 ? 'passed' : dryRun || stuck > 0 ? 'failed' : 'repaired';
  return { status, summary: sentences.join(' ') || 'Each key has one row.', details };
}
