/** A command sets `process.exitCode` to `findings` itself, and throws where it cannot run. */
export const EXIT = { clean: 0, findings: 1, couldNotRun: 2 } as const;
