import type { Stream } from '../../shared/config/rules.js';
import type { Event, Reason, Standing } from '../../shared/records/event.js';
import { isSameVersion, outranks, reasonFor } from '../../shared/records/rank.js';
import type { Drop } from '../../shared/tables/rows.js';
import type { FileRecord } from '../input/record.js';
import { KeyIndex, PagedHashes, PagedNumbers } from '../key-index.js';
import type { Judge } from './judge.js';
import type { Keyed } from './keying.js';
import type { Spool } from './spool.js';

export interface Verdict {
  record: FileRecord;
  position: number;
  /** Unset for a record that is kept. */
  reason?: Reason;
  detail?: string;
}

/** In place of a position: the key's winner is a row of the state. */
const IN_STATE = 2 ** 32 - 1;

/**
 * Finds each key's winner in a first pass, and gives every record its verdict in a second. Memory holds a few numbers
 * per record; what a comparison needs is read again from the spool, since most keys never need one.
 */
export class Winners {
  readonly keys = new KeyIndex();
  /** By position: its key's number plus one, or 0 if the rules dropped it. */
  private readonly keyNumbers = new PagedNumbers();
  /** By key: the position of the record to keep. */
  private readonly kept = new PagedNumbers();
  /** By key: the position of the best-ranked copy plus one, where that is a later delivery of the kept version. */
  private readonly raisedBy = new PagedNumbers();
  /** By key, where the winner is in the state. */
  private readonly stateFingerprints = new PagedHashes();

  constructor(
    private readonly stream: Stream,
    private readonly judge: Judge,
    private readonly spool: Spool,
  ) {}

  add({ records, keys, competes }: Keyed): void {
    let nextKey = 0;
    records.forEach((record, index) => {
      const [position, known] = [this.spool.size, this.keys.size];
      this.spool.add(record);
      if (!competes[index]) return;
      const key = this.keys.addFrom(keys, nextKey++);
      this.keyNumbers.set(position, key + 1);
      if (key === known) this.kept.set(key, position);
      else if (this.stream.keep !== 'first') this.compete(key, position, this.eventAt(position, record));
    });
  }

  private compete(key: number, position: number, event: Event): void {
    const best = this.bestOf(key);
    if (!outranks(this.stream.keep, event, best)) return;
    const isRaise = this.isRepeat(event, best);
    this.raisedBy.set(key, isRaise ? position + 1 : 0);
    if (!isRaise) this.kept.set(key, position);
  }

  /** Lets a row of the state compete. Returns its standing if the input raises its rank. */
  meet(keyHash: string, row: Standing): Standing | undefined {
    const key = this.keys.numberOf(keyHash) as number;
    const best = this.stream.keep === 'first' ? undefined : this.bestOf(key);
    const isBetter = best !== undefined && outranks(this.stream.keep, best, row);
    if (isBetter && !this.isRepeat(best, row)) return undefined;
    this.kept.set(key, IN_STATE);
    this.stateFingerprints.set(key, row.fingerprint);
    return isBetter ? { ...row, rank: best.rank } : undefined;
  }

  /** In input order. */
  *verdicts(): Generator<Verdict[]> {
    let position = 0;
    for (const records of this.spool.chunks()) yield records.map((record) => this.verdictOn(record, position++));
  }

  /** For a kept record, the rank that another delivery of it has raised it to. */
  raisedRankAt(position: number): string | undefined {
    const key = this.keyNumbers.get(position) - 1;
    return this.raisedBy.get(key) > 0 ? this.bestOf(key).rank : undefined;
  }

  private verdictOn(record: FileRecord, position: number): Verdict {
    const key = this.keyNumbers.get(position) - 1;
    if (key < 0) {
      const { reason, detail } = this.judge(record, position) as Drop;
      return { record, position, reason, detail };
    }
    const kept = this.kept.get(key);
    if (kept === position) return { record, position };
    if (kept === IN_STATE) {
      const winner = { fingerprint: this.stateFingerprints.get(key) };
      return {
        record,
        position,
        reason: reasonFor(this.stream.keep, this.eventAt(position, record), winner),
        detail: 'the winner is in the state',
      };
    }
    const winner = this.spool.get(kept);
    const reason =
      winner.payload === record.payload
        ? 'duplicate'
        : reasonFor(this.stream.keep, this.eventAt(position, record), this.eventAt(kept, winner));
    const file = winner.source === record.source ? '' : ` of ${winner.source.path}`;
    return { record, position, reason, detail: `the winner is on line ${winner.line}${file}` };
  }

  /** Where only arrival orders the versions, loading a record again does not make a new one. */
  private isRepeat(copy: Standing, other: Standing): boolean {
    return this.stream.orderBy === undefined ? copy.fingerprint === other.fingerprint : isSameVersion(copy, other);
  }

  private bestOf(key: number): Event {
    const raisedBy = this.raisedBy.get(key);
    return this.eventAt(raisedBy > 0 ? raisedBy - 1 : this.kept.get(key));
  }

  private eventAt(position: number, record = this.spool.get(position)): Event {
    return this.judge(record, position) as Event;
  }
}
