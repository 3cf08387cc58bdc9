// The cost targets. Each is `{ text, isMet }`.
import { RECONCILE_LIMITS } from '../../../dist/cli/deployment/limits.js';
import { STATEMENT_TIMEOUT_MS } from '../../../dist/shared/google/reconcile-engine.js';
import { formatCount } from '../../../dist/shared/text.js';
import { bigtableNodes, cluster, dollarsPerMillion, pipelineDollars, SETUPS, totalOf } from './dollars.mjs';
import { caseAt } from './model.mjs';
import { GIB, PRICE } from './prices.mjs';

const ALL_IN = [
  { rate: 1000, setup: SETUPS.default, most: 1.7 },
  { rate: 1000, setup: SETUPS.enterprise, most: 0.7 },
  { rate: 10_000, setup: SETUPS.bigtable, most: 0.25 },
];
const MOST_FOR_RECONCILIATION = 0.03;
/** For ten times the rate. The half allows for chance in the sizes of batches. */
const MOST_GROWTH = 10.5;
const MOST_FOR_OLD_BACKLOG = 5;
/** Of the 99th percentile of a fresh message's time. */
const MOST_SLOWDOWN = 1.25;

const usd = (dollars, places = 2) => `$${dollars.toFixed(places)}`;
const p99 = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length * 0.99)];

function priceTargets(cases) {
  return ALL_IN.flatMap(({ rate, setup, most }) => {
    const { total, reconciliation } = dollarsPerMillion(caseAt(cases, rate), setup);
    return [
      {
        text: `${setup.name}, at ${formatCount(rate)}/s: ${usd(total, 3)} a million in all; at most ${usd(most)}`,
        isMet: total <= most,
      },
      {
        text: `  of which reconciliation: ${usd(reconciliation, 4)}; at most ${usd(MOST_FOR_RECONCILIATION)}`,
        isMet: reconciliation <= MOST_FOR_RECONCILIATION,
      },
    ];
  });
}

function nodeTarget(cases) {
  const { count } = bigtableNodes(caseAt(cases, 10_000).steady);
  return {
    text: `Bigtable needs ${count} nodes at 10,000/s; the deployment allows ${cluster.maxNodes}`,
    isMet: count <= cluster.maxNodes,
  };
}

function growthTarget(cases) {
  const perSecond = (rate, setup) => rate * dollarsPerMillion(caseAt(cases, rate), setup).reconciliation;
  const growth = Math.max(...ALL_IN.map(({ setup }) => perSecond(10_000, setup) / perSecond(1000, setup)));
  return {
    text: `Reconciling 10,000/s costs ${growth.toFixed(1)} times as much as 1,000/s; at most ${MOST_GROWTH}`,
    isMet: growth <= MOST_GROWTH,
  };
}

/** A check that runs out of time, or meets the cap on bytes, is an `error`. */
function finishTarget(name, runs) {
  const checks = runs.flatMap(({ report }) => report.streams[0].checks);
  const fault = checks.find(({ status }) => status === 'error' || status === 'failed');
  const seconds = Math.max(...runs.map((run) => run.seconds));
  const statementSeconds = Math.max(...runs.flatMap((run) => run.statements.map((each) => each.seconds)));
  const bytes = Math.max(...runs.flatMap((run) => run.statements.map((each) => each.bytes)));
  const { timeoutSeconds } = RECONCILE_LIMITS;
  const figures = [
    `${Math.round(seconds)} s of ${timeoutSeconds}`,
    `largest statement ${Math.round(bytes / GIB)} GiB of ${runs[0].maxBytes / GIB}`,
    `BigQuery must read ${(bytes / GIB / (STATEMENT_TIMEOUT_MS / 1000)).toFixed(1)} GiB/s`,
  ];
  return {
    text: `${name} at 10,000/s: ${fault?.summary ?? figures.join(', ')}`,
    isMet: !fault && seconds <= timeoutSeconds && statementSeconds * 1000 <= STATEMENT_TIMEOUT_MS,
  };
}

function keepingUpTargets(cases) {
  const { regular, full, checkedShare, catchesUp } = caseAt(cases, 10_000).checks;
  return [
    finishTarget('Regular runs finish', regular),
    finishTarget('A full run finishes', [full]),
    { text: `  and they check ${(100 * checkedShare).toFixed(1)}% of the receipts`, isMet: checkedShare === 1 },
    { text: '  and make up for a missed run', isMet: catchesUp },
  ];
}

/** The limit is on what the events' age calls for. Delivering them has its price at any age. */
function backlogTargets(cases, { weekOld, monthOld, fresh }) {
  const toDrain = (counts) => totalOf(pipelineDollars(counts, SETUPS.default));
  const lookups = monthOld.of('lookupBytes') * PRICE.queriedByte;
  const replay = monthOld.of('replayBytes') * PRICE.queriedByte;
  const aloneMs = p99(caseAt(cases, 1000).steady.waitsMs);
  const besideMs = p99(fresh.waitsMs);
  const monthOldFigures = [
    `${usd(lookups)} of lookups and ${usd(replay)} to replay; at most ${usd(MOST_FOR_OLD_BACKLOG)} together.`,
    `With delivery, ${usd(toDrain(monthOld))} to drain and ${usd(toDrain(monthOld) + replay)} in all`,
  ];
  return [
    {
      text: `An hour of backlog at 1,000/s, 7 days old: ${weekOld.of('lookups')} lookups, ${usd(toDrain(weekOld))} in all`,
      isMet: weekOld.of('lookups') === 0,
    },
    { text: `  30 days old: ${monthOldFigures.join(' ')}`, isMet: lookups + replay <= MOST_FOR_OLD_BACKLOG },
    {
      text: `  fresh events beside it, on ${fresh.instances} instances: p99 of ${besideMs} ms, and ${aloneMs} ms alone`,
      isMet: besideMs <= aloneMs * MOST_SLOWDOWN,
    },
  ];
}

export function targetsOf({ cases, backlog }) {
  return [
    ...priceTargets(cases),
    nodeTarget(cases),
    growthTarget(cases),
    ...keepingUpTargets(cases),
    ...backlogTargets(cases, backlog),
  ];
}
