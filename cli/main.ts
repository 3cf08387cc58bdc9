#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { describeFileError } from '../shared/disk.js';
import { codeOf, messageOf, Outage, UsageError } from '../shared/errors.js';
import { printable } from '../shared/text.js';
import { EXIT } from './exit.js';

type Loader = () => Promise<{ define: (command: Command) => void }>;

/** Loaded on demand, so that a command pays only for its own imports. */
const COMMANDS: Record<string, Loader> = {
  // files
  init: () => import('./commands/init.js'),
  run: () => import('./commands/run.js'),
  profile: () => import('./commands/profile.js'),
  files: () => import('./commands/files.js'),
  generate: () => import('./commands/generate.js'),

  // pipeline
  serve: () => import('./commands/serve.js'),
  query: () => import('./commands/query.js'),
  publish: () => import('./commands/publish.js'),
  backfill: () => import('./commands/backfill.js'),

  // on call
  reconcile: () => import('./commands/reconcile.js'),
  explain: () => import('./commands/explain.js'),
  replay: () => import('./commands/replay.js'),
  forget: () => import('./commands/forget.js'),

  // deployment
  build: () => import('./commands/build.js'),
};

async function main(args: string[]): Promise<void> {
  const manifest = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as {
    version: string;
    description: string;
  };
  const program = new Command('firstseen').description(manifest.description).version(manifest.version).exitOverride();
  const named = Object.entries(COMMANDS).filter(([name]) => name === args[0]);
  for (const [name, load] of named.length > 0 ? named : Object.entries(COMMANDS)) {
    (await load()).define(program.command(name));
  }
  await program.parseAsync(args, { from: 'user' });
}

function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.clean : EXIT.couldNotRun;
  // The reader of our output has seen enough, as `head` does.
  if (codeOf(error) === 'EPIPE') return EXIT.clean;
  const expected = error instanceof UsageError || error instanceof Outage || codeOf(error) !== undefined;
  const stack = !expected && error instanceof Error ? error.stack : undefined;
  const text = stack ?? describeFileError(error) ?? messageOf(error);
  process.stderr.write(`firstseen: ${text.split('\n').map(printable).join('\n')}\n`);
  return EXIT.couldNotRun;
}

// Node's own exit code for these is 1, which here means that the command finished.
process.on('uncaughtException', (error) => process.exit(exitCodeFor(error)));
process.stderr.on('error', () => undefined);

try {
  await main(process.argv.slice(2));
} catch (error) {
  process.exitCode = exitCodeFor(error);
}
