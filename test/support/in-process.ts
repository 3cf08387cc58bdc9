import { Command, CommanderError } from 'commander';
import { vi } from 'vitest';
import { UsageError } from '../../shared/errors.js';

/**
 * Runs a command in `cwd` without starting a process, and gives what `firstseen` in cli.ts gives. Await each call before the next, since the folder and the standard streams are the process's own.
 */
export async function firstseenHere(cwd, args) {
  const { define } = await import(`../../cli/commands/${args[0]}.ts`);
  const program = new Command('firstseen').exitOverride();
  define(program.command(args[0]));

  const result = { status: 0, stdout: '', stderr: '' };
  const spies = ['stdout', 'stderr'].map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((data, written) => {
      result[name] += Buffer.from(data).toString();
      if (typeof written === 'function') written();
      return true;
    }),
  );
  const home = process.cwd();
  process.chdir(cwd);
  try {
    await program.parseAsync(args, { from: 'user' });
    result.status = Number(process.exitCode ?? 0);
  } catch (error) {
    if (error instanceof UsageError) result.stderr += `firstseen: ${error.message}\n`;
    else if (!(error instanceof CommanderError)) throw error;
    result.status = error.exitCode === 0 ? 0 : 2;
  } finally {
    process.exitCode = undefined;
    process.chdir(home);
    for (const spy of spies) spy.mockRestore();
  }
  return result;
}
