import type { Command } from 'commander';

/** Adds shell lines to a command's help. A test runs them, in order, in an empty folder. */
export function addExample(command: Command, ...lines: string[]): Command {
  return command.addHelpText('after', `\nExample:\n${lines.map((line) => `  $ ${line}`).join('\n')}`);
}
