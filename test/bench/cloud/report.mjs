// The cloud benchmark's figures, tables and targets.
import { formatTable } from '../../../dist/cli/terminal/table.js';
import { formatCount } from '../../../dist/shared/text.js';
import { quantile } from './load.mjs';

const PER_EVENT = ['writes', 'refused', 'reads', 'nacks'];

export function figuresOf(rounds) {
  const total = (field) => rounds.reduce((sum, round) => sum + round[field], 0);
  const rates = rounds.map(({ latenciesMs, elapsedMs }) => Math.round((1000 * latenciesMs.length) / elapsedMs));
  const latenciesMs = rounds.flatMap((round) => round.latenciesMs);
  return {
    rate: quantile(rates, 0.5),
    range: [Math.min(...rates), Math.max(...rates)].map(formatCount).join(' to '),
    p50: quantile(latenciesMs, 0.5),
    p99: quantile(latenciesMs, 0.99),
    cpuMicros: Math.round(total('cpuMicros') / latenciesMs.length),
    perEvent: Object.fromEntries(PER_EVENT.map((field) => [field, total(field) / total('events')])),
  };
}

export function print(title, figures) {
  const header = ['', 'messages/s', 'range', 'p50 ms', 'p99 ms', 'CPU µs', ...PER_EVENT];
  const rows = Object.entries(figures).map(([name, { rate, range, p50, p99, cpuMicros, perEvent }]) => {
    const counts = PER_EVENT.map((field) => perEvent[field].toFixed(3));
    return [name, formatCount(rate), range, p50.toFixed(1), p99.toFixed(0), formatCount(cpuMicros), ...counts];
  });
  console.log(`${title}\n${formatTable(header, rows)}`);
}

/** Prints firstseen's figures beside their targets, and returns whether all are met. */
export function judge({ direct, http, lone }) {
  const ratio = (figures, field, peer) => figures.firstseen[field] / figures[peer][field];
  const rateOver = (figures, peer) => ratio(figures, 'rate', peer);
  const checks = [
    { label: "Through HTTP, times Powertools' rate", figure: rateOver(http, 'powertools'), least: 4 },
    { label: "Through HTTP, times create-then-insert's", figure: rateOver(http, 'create-then-insert') },
    { label: 'Through HTTP, times the batched one', figure: rateOver(http, 'batched-create-then-insert') },
    { label: "Without HTTP, times Powertools' rate", figure: rateOver(direct, 'powertools'), least: 5 },
    { label: "Without HTTP, times create-then-insert's", figure: rateOver(direct, 'create-then-insert'), least: 2.5 },
    { label: 'Without HTTP, times the batched one', figure: rateOver(direct, 'batched-create-then-insert') },
    { label: 'Firestore writes per unique event', figure: direct.firstseen.perEvent.writes, most: 1.05 },
    {
      label: "A lone message, times create-then-insert's p50",
      figure: ratio(lone, 'p50', 'create-then-insert'),
      most: 1.2,
    },
  ];
  const isMet = ({ figure, least = 0, most = Infinity }) => figure >= least && figure <= most;
  const targetOf = (check) => {
    if (!check.least && !check.most) return '';
    return `${check.least ? `at least ${check.least}` : `at most ${check.most}`}: ${isMet(check) ? 'met' : 'MISSED'}`;
  };
  const rows = checks.map((check) => [check.label, check.figure.toFixed(2), targetOf(check)]);
  console.log(formatTable(['firstseen', '', 'target'], rows));
  return checks.every(isMet);
}
