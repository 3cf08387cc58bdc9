import type { DeliveryProgress } from '../../shared/operations/bulk/deliver.js';
import { note, startProgress, type Progress } from '../terminal/progress.js';

const STEPS = {
  load: 'Loading the staging table',
  claims: 'Finding the keys that have claims',
  forward: 'Forwarding the winners',
  table: 'Inserting the winners',
  ledger: 'Ledgering the other copies',
  publish: 'Publishing the recent records',
};

/** A line for each step, since a statement shows no progress of its own, and a bar for the steps that can. */
export function deliveryProgress(): DeliveryProgress {
  let bar: Progress | undefined;
  return {
    start(step, total = 0) {
      note(STEPS[step].toLowerCase());
      bar = startProgress(STEPS[step]);
      bar.expect(total);
    },
    advance: (amount) => bar?.advance(amount),
  };
}
