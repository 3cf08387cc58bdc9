import type { Stream } from '../../shared/config/rules.js';
import { noOutcomes, OUTCOMES, REASONS, type Outcome } from '../../shared/records/event.js';
import { orderFields } from '../../shared/records/identity-rules.js';
import { counted, formatCount, printable } from '../../shared/text.js';
import { describeKey, type ChosenRules } from '../rule-flags.js';
import type { Verdict } from './winners.js';

const REJECTIONS_SHOWN = 5;

const MEANINGS: Record<Outcome, string> = {
  kept: '',
  duplicate: 'same key, same content',
  conflict: 'same key, other content',
  superseded: 'same key, outranked',
  late: 'published after the window, or past retention',
  rejected: 'unreadable, or lacking what the rules need',
};

/** What became of a run's records. */
export class Tally {
  readonly counts = noOutcomes();
  /** Set where every record was rejected, and none had some field that the rules need. */
  isMisspelt = false;
  /** How many of the kept records are deletes. */
  private deleted = 0;
  private readonly rejections: string[] = [];

  constructor(
    private readonly stream: Stream,
    /** With a state the output is a list of changes, which needs its deletes. Without one it is the table as it ends. */
    readonly writesDeletes: boolean,
  ) {}

  add({ record, reason, detail, isDelete }: Omit<Verdict, 'position'>): void {
    this.counts[reason ?? 'kept']++;
    if (isDelete) this.deleted++;
    if (reason !== 'rejected' || this.rejections.length >= REJECTIONS_SHOWN) return;
    const file = record.source.path === '-' ? '' : `${record.source.path} `;
    this.rejections.push(printable(`${file}line ${record.line}: ${detail}`));
  }

  /** For `--report`. */
  report(): { received: number; deleted?: number } & Record<Outcome, number> {
    const received = OUTCOMES.reduce((sum, outcome) => sum + this.counts[outcome], 0);
    return { received, ...this.counts, ...(this.stream.deleteWhen && { deleted: this.deleted }) };
  }

  /** For a person. */
  summary({ file }: ChosenRules): string {
    const { stream } = this;
    const { received, kept, rejected } = this.report();
    const width = formatCount(received).length;
    const lines = [
      `${counted(received, 'record')} in: ${formatCount(kept)} kept, ${formatCount(received - kept)} dropped`,
    ];
    for (const reason of REASONS.filter((each) => this.counts[each] > 0)) {
      lines.push(`  ${formatCount(this.counts[reason]).padStart(width)} ${reason.padEnd(10)}  ${MEANINGS[reason]}`);
    }
    if (this.deleted > 0) {
      const deletes = `The kept include ${counted(this.deleted, 'delete')}`;
      const left = `, left out of the output, which has ${counted(kept - this.deleted, 'record')}`;
      lines.push(deletes + (this.writesDeletes ? ', written with the other changes' : left));
    }
    const order = stream.orderBy === undefined ? '' : ` by ${orderFields(stream).join(', ')}`;
    const keep = stream.keep === 'first' ? '' : `; keeping the ${stream.keep}${order}`;
    const origin = file ? ` (stream ${stream.name} of ${file.path})` : '';
    lines.push(printable(`Key: ${describeKey(stream)}${keep}${origin}`));
    if (rejected > 0) lines.push('Rejected:', ...this.rejections.map((line) => `  ${line}`));
    if (rejected > REJECTIONS_SHOWN) {
      lines.push(`  and ${formatCount(rejected - REJECTIONS_SHOWN)} more; --dropped FILE lists them all`);
    }
    return `${lines.join('\n')}\n`;
  }
}
