import type { Report, StreamReport } from '../../shared/reconcile/report.js';
import { printable } from '../../shared/text.js';
import { formatTable } from '../terminal/table.js';
import {
  accountSection,
  CHECK_TITLES,
  expiryOf,
  findingsOf,
  noAccount,
  scopeOf,
  verdictOf,
  type Section,
} from './sections.js';

const MAX_FINDINGS = 20;

const format = ({ header, rows, note }: Section) => formatTable(header, rows) + (note ? `${note}\n` : '');

export function terminalReport(report: Report): string {
  const verdict = `Reconciliation ${report.status}. ${verdictOf(report)}`;
  const head = [verdict, scopeOf(report), ...report.errors].map((line) => `${printable(line)}\n`).join('');
  return [head, ...report.streams.flatMap(paragraphsOf)].join('\n');
}

function paragraphsOf(report: StreamReport): string[] {
  const { stream, checks, account } = report;
  const expiry = expiryOf(report);
  const results = checks.map(({ check, status, summary }) => [CHECK_TITLES[check], status, summary]);
  const findings = checks.flatMap((check) => findingsOf(check, MAX_FINDINGS) ?? []);
  const lines = account && accountSection(account);
  return [
    `Stream ${stream}\n`,
    formatTable(['check', 'status', 'summary'], results),
    ...findings.map(format),
    lines ? format(lines) : `${noAccount(account)}\n`,
    ...(expiry ? [`${expiry}\n`] : []),
  ];
}
