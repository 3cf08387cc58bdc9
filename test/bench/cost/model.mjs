// Runs each part of the cost model. It times nothing, so any machine gives the same figures.
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { countBacklog, freshWaitsBeside } from './backlog.mjs';
import { countPipeline } from './pipeline.mjs';
import { countReconciliation } from './reconciliation.mjs';

/** Events a second, in each message, and in the sample. A low rate makes as many batches from fewer. */
const LOADS = [
  { rate: 10, perMessage: 1, events: 10_000 },
  { rate: 100, perMessage: 1, events: 10_000 },
  { rate: 1000, perMessage: 1, events: 30_000 },
  { rate: 10_000, perMessage: 1, events: 30_000 },
  { rate: 10_000, perMessage: 100, events: 30_000 },
];

/** A backlog goes on ageing while it drains, so this one is seven days old by the end. */
const WEEK_OLD_MS = 7 * DAY_MS - 60_000;
const MONTH_OLD_MS = 30 * DAY_MS;

/** Of the model's `cases`, the one with this rate and an event in each message. */
export const caseAt = (cases, rate) => cases.find(({ steady }) => steady.load.rate === rate);

/** Each part of a backlog has `backlogEvents`, which must be enough to spend the lookup budget. */
export async function runModel({ loads = LOADS, backlogEvents = 8000, lookupBudgetGib } = {}) {
  const cases = [];
  for (const load of loads) {
    const steady = await countPipeline(load);
    cases.push({ steady, checks: await countReconciliation(steady) });
  }
  const { steady } = caseAt(cases, 1000);
  const monthOld = { ageMs: MONTH_OLD_MS, events: backlogEvents, lookupBudgetGib };
  const backlog = {
    weekOld: await countBacklog(steady, { ageMs: WEEK_OLD_MS, events: backlogEvents / 4 }),
    monthOld: await countBacklog(steady, monthOld),
    fresh: await freshWaitsBeside(steady, monthOld),
  };
  return { cases, backlog };
}
