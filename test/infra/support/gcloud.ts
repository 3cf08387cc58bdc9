import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT, REGION } from './build.js';
import { onPath } from './tools.js';

const STAND_IN = join(import.meta.dirname, 'stand-in.mjs');

/** An empty project in `dir`. Scripts run with a PATH of their own, on which the real gcloud and bq cannot be found. */
export function fakeCloud(dir) {
  const bin = join(dir, 'bin');
  mkdirSync(bin);
  for (const tool of ['bash', 'cat', 'dirname', 'grep', 'jq', 'mktemp', 'rm', 'sed'])
    symlinkSync(onPath(tool), join(bin, tool));
  const script = (name, line) => writeFileSync(join(bin, name), `#!/bin/sh\n${line}\n`, { mode: 0o755 });
  for (const tool of ['gcloud', 'bq']) script(tool, `exec "${process.execPath}" "${STAND_IN}" ${tool} "$@"`);
  script('sleep', ':');
  writeFileSync(join(dir, 'state.json'), '{}');

  /** Runs bash. Calls that start with the words in `fail` fail. */
  function bash(args, fail = '') {
    writeFileSync(join(dir, 'calls.jsonl'), '');
    const env = { PATH: bin, CLOUD: dir, FAIL: fail };
    const result = spawnSync(join(bin, 'bash'), args, { cwd: dir, env, encoding: 'utf8' });
    const lines = readFileSync(join(dir, 'calls.jsonl'), 'utf8').split('\n').filter(Boolean);
    return { ...result, calls: lines.map((line) => JSON.parse(line)) };
  }
  return {
    bash,
    run: (out, name, flags = [], fail = '') =>
      bash([join(out, 'gcloud', name), '--project', PROJECT, `--region=${REGION}`, ...flags], fail),
    state: () => JSON.parse(readFileSync(join(dir, 'state.json'), 'utf8')),
  };
}

export const commandOf = ({ tool, words }) => [tool, ...words].join(' ');
export const isRead = ({ words }) =>
  words.some((word) => ['describe', 'show', 'list', 'get-iam-policy'].includes(word));
