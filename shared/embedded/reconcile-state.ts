import { realRuntime } from '../dedupe/runtime.js';
import type { RunOptions } from '../reconcile/options.js';
import type { Report } from '../reconcile/report.js';
import { reconcile } from '../reconcile/run.js';
import type { StateAccess } from './access.js';

/** Reconciles every stream that a state remembers. */
export async function reconcileState(state: StateAccess, options: RunOptions): Promise<Report> {
  return reconcile(state, await state.streams(), options, realRuntime);
}
