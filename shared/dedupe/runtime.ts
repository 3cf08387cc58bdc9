import { randomUUID } from 'node:crypto';

export type Severity = 'INFO' | 'WARNING' | 'ERROR';

/** One line of structured log. Never holds a payload. */
export interface LogEntry {
  severity: Severity;
  message: string;
  [field: string]: unknown;
}

/** Time, chance and logging, passed in so that a simulation can replace them. */
export interface Runtime {
  nowMs(): number;
  /** Returns a function that cancels the call. */
  after(ms: number, action: () => void): () => void;
  /** 32 random hex digits. */
  randomId(): string;
  log(entry: LogEntry): void;
}

/** Cloud Logging reads a line of JSON on either standard stream as a structured entry. */
export const realRuntime: Runtime = {
  nowMs: () => Date.now(),
  after(ms, action) {
    // A timer takes at least a millisecond.
    if (ms <= 0) {
      const immediate = setImmediate(action);
      return () => clearImmediate(immediate);
    }
    const timer = setTimeout(action, ms);
    return () => clearTimeout(timer);
  },
  randomId: () => randomUUID().replaceAll('-', ''),
  log: (entry) => void process.stderr.write(`${JSON.stringify(entry)}\n`),
};
