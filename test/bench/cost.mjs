// What events cost in Google Cloud: the production code's operations, counted on a simulated clock, times list prices.
//
// In cost/, start with model.mjs, which runs pipeline.mjs, reconciliation.mjs and backlog.mjs. dollars.mjs prices what
// they count. Every figure that is not counted is in assumptions.mjs or prices.mjs.
import { runModel } from './cost/model.mjs';
import { tablesOf } from './cost/tables.mjs';
import { targetsOf } from './cost/targets.mjs';
import { target } from './local/support.mjs';

export default async function cost() {
  const model = await runModel();
  console.log('Counted operations at unconfirmed list prices, not bills. docs/cost.md gives the assumptions.\n');
  console.log(tablesOf(model.cases));
  const results = targetsOf(model).map(({ text, isMet }) => target(text, isMet));
  console.log('\nThe backfill benchmark prices a backfill.');
  return results.every(Boolean);
}
