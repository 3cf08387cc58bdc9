import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist/cli/main.js');

/** A folder holding `files`, removed when the test ends. */
export function scratch(files = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'firstseen-test-'));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content);
  }
  return dir;
}

/** Runs the built CLI in `cwd`. */
export function firstseen(cwd, args, { input, env } = {}) {
  const options = {
    cwd,
    input,
    env: { ...process.env, ...env },
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    timeout: 110_000,
  };
  return spawnSync(process.execPath, [CLI, ...args], options);
}

/** Checks that a command exited with 0, and gives its result back. */
export function succeeded(result) {
  expect(result.status, result.stderr).toBe(0);
  return result;
}

export const jsonLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');
