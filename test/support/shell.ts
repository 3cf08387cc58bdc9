import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync, openSync, closeSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { CLI, scratch } from './cli.js';
import { firstseenHere } from './in-process.js';

/** Runs lines with bash in `cwd`, with `firstseen` on PATH, up to the first that fails. Ends what they leave running. */
export async function shell(cwd, lines) {
  const bin = scratch({ firstseen: '#!/bin/sh\nexec "$TEST_NODE" "$TEST_CLI" "$@"\n' });
  chmodSync(join(bin, 'firstseen'), 0o755);
  // Files, as a pipe would stay open for as long as any background job does.
  const outputs = ['stdout', 'stderr'].map((name) => join(bin, name));
  const descriptors = outputs.map((path) => openSync(path, 'a'));
  const child = spawn('bash', ['-e', '-o', 'pipefail', '-c', lines.join('\n')], {
    cwd,
    env: { ...process.env, PATH: bin + delimiter + process.env.PATH, TEST_NODE: process.execPath, TEST_CLI: CLI },
    stdio: ['ignore', ...descriptors],
    detached: true,
  });
  for (const descriptor of descriptors) closeSync(descriptor);
  onTestFinished(() => {
    try {
      process.kill(-child.pid, 'SIGKILL');
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
  });
  const [status] = await once(child, 'exit');
  const [stdout, stderr] = outputs.map((path) => readFileSync(path, 'utf8'));
  return { status, stdout, stderr };
}

/** A word that is bare, or in quotes and with nothing for the shell to expand. */
const WORD = /[\w./,%-]+|'[^']*'|"[^"$`\\]*"/g;

/** A line that needs no shell. `build` is left out, since it copies the compiled code that it is run from. */
const PLAIN_COMMAND = new RegExp(`^firstseen(?! build)((?: (?:${WORD.source}))+)( > /dev/null)?$`);

/** Starting a process takes far longer than most commands do, so plain ones run in this process. */
export async function runLine(dir, line) {
  const [, words, isDiscarded] = PLAIN_COMMAND.exec(line) ?? [];
  if (words === undefined) return shell(dir, [line]);
  const args = words.match(WORD).map((word) => word.replace(/^(['"])(.*)\1$/, '$2'));
  const result = await firstseenHere(dir, args);
  return isDiscarded ? { ...result, stdout: '' } : result;
}

/** Runs the commands in a page's console blocks in `dir`, and compares what they print with what it shows. */
export async function expectTranscript(dir, page, wanted = () => true) {
  const blocks = [...readFileSync(page, 'utf8').matchAll(/^```console\n(.*?)^```/gms)];
  const steps = blocks.flatMap(([, block]) => [...block.matchAll(/^\$ (.*)\n((?:[^$].*\n)*)/gm)]);
  expect(steps.filter(([, , shown]) => shown !== '').length).toBeGreaterThan(0);
  for (const [, command, shown] of steps.filter(([, command]) => wanted(command))) {
    const { status, stdout, stderr } = await runLine(dir, command);
    expect({ status, stdout }, `${command}\n${stderr}`).toEqual({ status: 0, stdout: shown });
  }
}
