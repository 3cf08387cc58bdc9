import type { Stream } from '../config/rules.js';
import type { Scope } from './check.js';
import type { Engine } from './engine.js';
import type { RunOptions } from './options.js';
import type { Progress } from './progress.js';
import type { Expired } from './retention.js';
import type { TableChecks } from './table-checks.js';

/** One stream's part of a run. */
export interface StreamRun {
  engine: Engine;
  stream: Stream;
  scope: Scope;
  /** With this stream's share of `receiptTimeLimitMs`. */
  options: RunOptions;
  /** Makes a `catch` handler for what goes wrong outside the checks. */
  noteError: (what: string) => (error: unknown) => undefined;
}

/** What Unique and Complete leave for the later checks and the report. */
export interface RowChecks extends TableChecks {
  /** Only in Google Cloud. */
  progress?: Progress;
  /** Only in a state folder. */
  expired?: Expired;
}
