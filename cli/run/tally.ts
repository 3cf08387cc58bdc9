import { noOutcomes, OUTCOMES, REASONS, type Outcome } from '../../shared/records/event.js';
import { counted, formatCount, printable } from '../../shared/text.js';
import { describeKey, type ChosenRules } from '../rule-flags.js';
import type { Verdict } from './winners.js';

const REJECTIONS_SHOWN = 5;

const MEANINGS: Record<Outcome, string> = {
  kept: '',
  duplicate: 'same key, same content',
  conflict: 'same key, other content',
  superseded: 'same key, outranked',
  late: 'published after the window',
  rejected: 'unreadable, or lacking what the rules need',
};

/** What became of a run's records. */
export class Tally {
  readonly counts = noOutcomes();
  private readonly rejections: string[] = [];

  add({ record, reason, detail }: Omit<Verdict, 'position'>): void {
    this.counts[reason ?? 'kept']++;
    if (reason !== 'rejected' || this.rejections.length >= REJECTIONS_SHOWN) return;
    const file = record.source.path === '-' ? '' : `${record.source.path} `;
    this.rejections.push(printable(`${file}line ${record.line}: ${detail}`));
  }

  /** For `--report`. */
  report(): { received: number } & Record<Outcome, number> {
    return { received: OUTCOMES.reduce((sum, outcome) => sum + this.counts[outcome], 0), ...this.counts };
  }

  /** For a person. */
  summary({ stream, file }: ChosenRules): string {
    const { received, kept, rejected } = this.report();
    const width = formatCount(received).length;
    const lines = [
      `${counted(received, 'record')} in: ${formatCount(kept)} kept, ${formatCount(received - kept)} dropped`,
    ];
    for (const reason of REASONS.filter((each) => this.counts[each] > 0)) {
      lines.push(`  ${formatCount(this.counts[reason]).padStart(width)} ${reason.padEnd(10)}  ${MEANINGS[reason]}`);
    }
    const keep =
      stream.keep === 'first' ? '' : `; keeping the ${stream.keep}${stream.orderBy ? ` by ${stream.orderBy}` : ''}`;
    lines.push(
      printable(`Key: ${describeKey(stream)}${keep}${file ? ` (stream ${stream.name} of ${file.path})` : ''}`),
    );
    if (rejected > 0) lines.push('Rejected:', ...this.rejections.map((line) => `  ${line}`));
    if (rejected > REJECTIONS_SHOWN)
      lines.push(`  and ${formatCount(rejected - REJECTIONS_SHOWN)} more; --dropped FILE lists them all`);
    return `${lines.join('\n')}\n`;
  }
}
