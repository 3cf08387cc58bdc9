import { formatDuration } from '../../shared/config/duration.js';
import type { Stream } from '../../shared/config/rules.js';
import { OUTCOMES, type Outcome } from '../../shared/records/event.js';
import { counted, formatCount, printable } from '../../shared/text.js';
import { findingLines, type Findings } from '../publish/screen.js';
import { formatBytes } from '../terminal/amounts.js';
import type { Cost } from './cost.js';

export interface BackfillReport extends Findings {
  stream: string;
  dryRun: boolean;
  /** How many records are settled in bulk. */
  inBulk: number;
  /** How many go through the topic. */
  published: number;
  /** What those in bulk added to the table and the ledger. A dry run has none. */
  outcomes?: Record<Outcome, number>;
  /** Only in a dry run. */
  cost?: Cost;
}

/** `kept 5, duplicate 2`, and how many of `total` needed nothing. */
export function outcomesText(outcomes: Record<Outcome, number>, total: number): string {
  const added = OUTCOMES.filter((outcome) => outcomes[outcome] > 0);
  const parts = added.map((outcome) => `${formatCount(outcomes[outcome])} ${outcome}`);
  const settled = total - added.reduce((sum, outcome) => sum + outcomes[outcome], 0);
  return [...parts, ...(settled > 0 ? [`${formatCount(settled)} there already`] : [])].join(', ');
}

const dollars = (amount: number) => (amount < 0.01 ? 'under $0.01' : `about $${amount.toFixed(2)}`);

export function terminalReport(report: BackfillReport, stream: Stream): string {
  const { dryRun, inBulk, published, outcomes, cost } = report;
  const lines = [
    `${dryRun ? 'Would backfill' : 'Backfilled'} ${counted(inBulk + published, 'record')} into ${stream.name}`,
    `  ${formatCount(inBulk)} in bulk${outcomes && inBulk > 0 ? `: ${outcomesText(outcomes, inBulk)}` : ''}`,
    `  ${formatCount(published)} through the topic${published > 0 ? `, since ${whyPublished(stream)}` : ''}`,
    ...findingLines(dryRun ? report : { ...report, rejected: 0, late: 0 }),
  ];
  if (stream.forward !== undefined) {
    lines.push(`Kept records ${dryRun ? 'would be' : 'are'} forwarded to ${printable(stream.forward)}.`);
  }
  if (cost) {
    lines.push(
      `Likely cost: ${dollars(cost.dollars)}, with some ${formatBytes(cost.bytesBilled)} billed by BigQuery. ` +
        `Publishing them all would cost ${dollars(cost.dollarsToPublish)}, before lookups.`,
    );
  }
  return `${lines.join('\n')}\n`;
}

function whyPublished({ time, rememberMs }: Stream): string {
  if (time === undefined) return 'the stream has no time field, and so takes them for new';
  if (rememberMs === Infinity) return 'the stream remembers keys for ever, so each needs a claim';
  return `their keys need claims for ${formatDuration(rememberMs)}`;
}
