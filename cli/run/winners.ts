import type { Stream } from '../../shared/config/rules.js';
import type { Event, Reason, Standing } from '../../shared/records/event.js';
import { challenge, pickWinner, reasonFor } from '../../shared/records/winner.js';
import type { Drop } from '../../shared/tables/rows.js';
import type { FileRecord } from '../input/record.js';
import { KeyIndex, PagedHashes, PagedNumbers } from '../key-index.js';
import type { Keys } from './jobs.js';
import { isDrop, type Judge } from './judge.js';
import type { Spool } from './spool.js';

export interface Verdict {
  record: FileRecord;
  position: number;
  /** Unset for a record that is kept. */
  reason?: Reason;
  detail?: string;
  /** Set on a kept record that matches `deleteWhen`. */
  isDelete?: boolean;
  /** Set on a record that lost to a row that `forget` has erased. */
  erased?: boolean;
}

/** In place of a position: the key's winner is a row of the state. */
const IN_STATE = 2 ** 32 - 1;

/**
 * Finds each key's winner, and then gives every record its verdict. Under `first` that is known at once. Memory holds a few numbers
 * per record; what a comparison needs is read again from the spool, since most keys never need one.
 */
export class Winners {
  keys = new KeyIndex();
  /** By position: its key's number plus one, or 0 if the rules dropped it. */
  private readonly keyNumbers = new PagedNumbers();
  /** By key: the position of the record to keep. */
  private readonly kept = new PagedNumbers();
  /** By key: the position, plus one, of a better delivery of the kept version. */
  private readonly rerankedBy = new PagedNumbers();
  /** By key: the rank for a kept record's row, where it takes another than its own to beat the stored row. */
  private readonly correctedRanks = new Map<number, string>();
  /** By key, where the winner is in the state. */
  private readonly stateFingerprints = new PagedHashes();
  /** By key: 1 where that winner is erased. */
  private readonly erased = new PagedNumbers();

  constructor(
    private readonly stream: Stream,
    private readonly judge: Judge,
    private readonly spool: Spool,
  ) {}

  add(records: FileRecord[], { keys, competes }: Keys): void {
    let nextKey = 0;
    records.forEach((record, index) => {
      const position = this.spool.size;
      this.spool.add(record);
      if (!competes[index]) return;
      const newKey = this.keys.size;
      const key = this.keys.addFrom(keys, nextKey++);
      this.keyNumbers.set(position, key + 1);
      if (key === newKey) this.kept.set(key, position);
      else if (this.stream.keep !== 'first') this.compete(key, position, record);
    });
  }

  private compete(key: number, position: number, record: FileRecord): void {
    const result = challenge(this.stream, this.eventAt(position, record), this.bestOf(key));
    if (result === 'loses') return;
    this.rerankedBy.set(key, result === 'reranks' ? position + 1 : 0);
    if (result === 'replaces') this.kept.set(key, position);
  }

  /** Lets a row of the state compete. Returns its standing if it stays the winner under a better rank. */
  meet(keyHash: string, row: Standing): Standing | undefined {
    const key = this.numberOf(keyHash);
    // Under `first` no copy can win, so none is read again.
    const winner = pickWinner(this.stream, this.stream.keep === 'first' ? [] : [this.bestOf(key)], row);
    if (winner?.append) {
      if (winner.standing.rank !== winner.append.rank) this.correctedRanks.set(key, winner.standing.rank);
      return undefined;
    }
    this.loseTo(keyHash, row);
    return winner?.standing.rank === row.rank ? undefined : winner?.standing;
  }

  /** Makes a row of the state its key's winner. */
  loseTo(keyHash: string, row: Standing): void {
    const key = this.numberOf(keyHash);
    this.kept.set(key, IN_STATE);
    this.stateFingerprints.set(key, row.fingerprint);
    if (row.erased) this.erased.set(key, 1);
  }

  /** The input's best copy of a key, if it beats the stored row only by a corrected rank. */
  correctedWinner(keyHash: string): Event | undefined {
    const key = this.numberOf(keyHash);
    return this.correctedRanks.has(key) ? this.bestOf(key) : undefined;
  }

  /** Once every winner is known, the keys' hashes only take memory that storing the rows needs. */
  releaseKeys(): void {
    this.keys = new KeyIndex();
  }

  /** For the records from the position `start` on. `judged` spares applying the rules to them again. */
  verdictsOn(records: FileRecord[], start: number, judged: (Event | Drop)[] = []): Verdict[] {
    return records.map((record, index) => this.verdictOn(record, start + index, judged[index]));
  }

  /** The rank for a kept record's row, where that is not the record's own. */
  rowRankAt(position: number): string | undefined {
    const key = this.keyNumbers.get(position) - 1;
    return this.correctedRanks.get(key) ?? (this.rerankedBy.get(key) > 0 ? this.bestOf(key).rank : undefined);
  }

  private verdictOn(record: FileRecord, position: number, judged?: Event | Drop): Verdict {
    const key = this.keyNumbers.get(position) - 1;
    if (key < 0) {
      const drop = judged ?? this.judge(record, position);
      if (!isDrop(drop)) throw new Error(`record ${position} was dropped when it was first read`);
      return { record, position, reason: drop.reason, detail: drop.detail };
    }
    const kept = this.kept.get(key);
    if (kept === position) {
      const isDelete = this.stream.deleteWhen !== undefined && this.eventAt(position, record, judged).isDelete;
      return { record, position, isDelete };
    }
    if (kept === IN_STATE) {
      const row = { fingerprint: this.stateFingerprints.get(key) };
      const reason = reasonFor(this.stream, this.eventAt(position, record, judged), row);
      return { record, position, reason, detail: 'the winner is in the state', erased: this.erased.get(key) === 1 };
    }
    const winner = this.spool.get(kept);
    // Equal text spares making two fingerprints. A message's attributes may still mark one of them as a delete.
    const isExactCopy = winner.payload === record.payload && record.message === undefined;
    const reason = isExactCopy
      ? 'duplicate'
      : reasonFor(this.stream, this.eventAt(position, record, judged), this.eventAt(kept, winner));
    const file = winner.source === record.source ? '' : ` of ${winner.source.path}`;
    return { record, position, reason, detail: `the winner is on line ${winner.line}${file}` };
  }

  private numberOf(keyHash: string): number {
    const key = this.keys.numberOf(keyHash);
    if (key === undefined) throw new Error(`the input has no key ${keyHash}`);
    return key;
  }

  private bestOf(key: number): Event {
    const rerankedBy = this.rerankedBy.get(key);
    return this.eventAt(rerankedBy > 0 ? rerankedBy - 1 : this.kept.get(key));
  }

  private eventAt(position: number, record = this.spool.get(position), judged = this.judge(record, position)): Event {
    if (isDrop(judged)) throw new Error(`record ${position} competed when it was first read`);
    return judged;
  }
}
