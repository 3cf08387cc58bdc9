// Runs the scripts with a PATH of their own, on which the real gcloud and bq cannot be found. In their place are two
// small scripts that pass each call over loopback to a FakeProject in this process.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { PROJECT, REGION } from './build.js';
import { Refusal } from './fake-project.js';
import { onPath } from './tools.js';

/** Sends its name and arguments, each ended by a zero byte and all by a one. Gets an exit status, and then the text. */
const STAND_IN = String.raw`
exec 9<>"/dev/tcp/127.0.0.1/$PORT"
printf '%s\0' "$tool" "$@" >&9
printf '\1' >&9
read -r status <&9
IFS= read -rd '' text <&9
[[ $status == 0 || $tool == bq ]] || exec >&2
printf %s "$text"
exit "$status"`;

function writeTools(bin, without) {
  mkdirSync(bin);
  for (const tool of ['bash', 'cat', 'dirname', 'grep', 'jq', 'mktemp', 'rm', 'sed']) {
    symlinkSync(onPath(tool), join(bin, tool));
  }
  const script = (name, text) => writeFileSync(join(bin, name), `#!${onPath('bash')}\n${text}\n`, { mode: 0o755 });
  for (const tool of ['gcloud', 'bq']) script(tool, `tool=${tool}${STAND_IN}`);
  script('sleep', ':');
  if (without) rmSync(join(bin, without));
}

/** A flag that is given several times has a list, and one that names a JSON file has that file's content. */
function parseCall([tool, ...args]) {
  const flags = {};
  for (const arg of args.filter((each) => each.startsWith('--'))) {
    const [, name, value = true] = /^--([^=]+)(?:=(.*))?$/s.exec(arg);
    const isFile = ['schema', 'config-from-file'].includes(name) && value !== true;
    if (isFile) flags[name] = JSON.parse(readFileSync(value, 'utf8'));
    else flags[name] = name in flags ? [flags[name], value].flat() : value;
  }
  return { tool, words: args.filter((arg) => !arg.startsWith('--')), flags };
}

function replyTo(call, project, fail) {
  try {
    if (fail && commandOf(call).startsWith(fail)) throw new Refusal('UNAVAILABLE: the service is down');
    return `0\n${project.answer(call)}\n`;
  } catch (error) {
    return `1\n${error instanceof Refusal ? error.message : error.stack}\n`;
  }
}

/** Runs bash against `project`. Calls that start with the words in `fail` fail, and the tool `without` is missing. */
export async function bash(project, args, { fail, without } = {}) {
  const calls = [];
  const server = createServer((socket) => {
    let text = '';
    socket.setEncoding('utf8').on('data', (chunk) => {
      text += chunk;
      if (!text.endsWith('\0\x01')) return;
      calls.push(parseCall(text.slice(0, -2).split('\0')));
      socket.end(replyTo(calls.at(-1), project, fail));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cwd = mkdtempSync(join(tmpdir(), 'firstseen-test-'));
  try {
    writeTools(join(cwd, 'bin'), without);
    const env = { PATH: join(cwd, 'bin'), PORT: server.address().port };
    return await new Promise((resolve) => {
      const done = (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr, calls });
      // With a socket as its input, bash would take itself for a remote shell and read the user's start-up file.
      execFile(onPath('bash'), ['--norc', ...args], { cwd, env }, done);
    });
  } finally {
    server.close();
    rmSync(cwd, { recursive: true });
  }
}

/** Runs a script of the build `out`. */
export const runScript = (project, out, name, flags = [], options = {}) =>
  bash(project, [join(out, 'gcloud', name), '--project', PROJECT, `--region=${REGION}`, ...flags], options);

export function succeeded(result) {
  expect(result.status, result.stderr).toBe(0);
  return result;
}

export const commandOf = ({ tool, words }) => [tool, ...words].join(' ');

export const isRead = ({ words, flags }) =>
  flags.help || words.some((word) => ['describe', 'show', 'list', 'get-iam-policy', 'version'].includes(word));

/** The commands of a run that change something. */
export const changesIn = ({ calls }) => calls.filter((call) => !isRead(call)).map(commandOf);

export const callTo = ({ calls }, command) => calls.find((call) => commandOf(call).startsWith(command));
