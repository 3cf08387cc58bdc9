import type { Account, Hour } from './account.js';
import type { Result } from './check.js';
import type { CompleteDetails } from './complete/result.js';
import type { ControlDetails } from './control-totals.js';
import type { RatesDetails } from './rates.js';
import type { Expired } from './retention.js';
import type { StateDetails } from './state.js';
import type { UniqueDetails } from './unique.js';

export type Check =
  | ({ check: 'unique' } & Result<UniqueDetails>)
  | ({ check: 'complete' } & Result<CompleteDetails>)
  | ({ check: 'control_totals' } & Result<ControlDetails>)
  | ({ check: 'state' } & Result<StateDetails>)
  | ({ check: 'rates' } & Result<RatesDetails>);

export interface StreamReport {
  stream: string;
  checks: Check[];
  /** Null in a scheduled run, and if it could not be read, in which case Rates says why. */
  account: Account | null;
  /** Only in a state folder, where the stream has `retention`. */
  expired?: Expired;
  /** Only where a chart was asked for. */
  hours?: Hour[];
}

/** Plain JSON: what `--json` prints and the function returns. */
export interface Report {
  format: 1;
  status: 'passed' | 'failed';
  runId: string;
  startedAt: string;
  /** Null in a full run. */
  since: string | null;
  full: boolean;
  dryRun: boolean;
  streams: StreamReport[];
  /** What went wrong outside the checks. Any of it fails the run. */
  errors: string[];
}
