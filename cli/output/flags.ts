import type { Command } from 'commander';

export interface WriteFlags {
  /** False under `--no-formula-guard`. */
  formulaGuard?: boolean;
}

export function addWriteFlags(command: Command): Command {
  return command.option('--no-formula-guard', 'in a CSV, put no apostrophe before text that a spreadsheet would run');
}
