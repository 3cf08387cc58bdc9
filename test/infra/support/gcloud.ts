// Runs the scripts with a PATH of their own, on which the real gcloud and bq cannot be found. The functions in
// stand-ins.sh pass each call over loopback to a FakeProject in this process.
import { spawn } from 'node:child_process';
import { hash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { inject } from 'vitest';
import { PROJECT, REGION } from './build.js';
import { Refusal } from './fake-project.js';
import { onPath } from './tools.js';

const STAND_INS = fileURLToPath(new URL('stand-ins.sh', import.meta.url));

const JQ_ANSWERS = inject('jqAnswers');

/** The scripts look for gcloud and bq on PATH, so an empty program of each name is there. */
function writeTools(bin, without) {
  mkdirSync(bin);
  for (const tool of ['bash', 'cat', 'dirname', 'grep', 'jq', 'mktemp', 'mv', 'rm', 'sed']) {
    symlinkSync(onPath(tool), join(bin, tool));
  }
  for (const tool of ['gcloud', 'bq']) writeFileSync(join(bin, tool), '', { mode: 0o755 });
  if (without) rmSync(join(bin, without));
}

/** Each run has a temporary folder of its own, so a file among jq's arguments counts by its content. */
function answerFileFor(jqCall) {
  const meaningOf = (word) => (word.startsWith('/') && existsSync(word) ? [readFileSync(word, 'utf8')] : word);
  return join(JQ_ANSWERS, hash('sha256', JSON.stringify(jqCall.map(meaningOf))));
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
  function answer(words) {
    if (words[0] === 'jq') return `${answerFileFor(words)}\n`;
    calls.push(parseCall(words));
    return replyTo(calls.at(-1), project, fail);
  }
  const server = createServer((socket) => {
    let request = '';
    socket.setEncoding('utf8').on('data', (chunk) => {
      request += chunk;
      if (request.endsWith('\0\x01')) socket.end(answer(request.slice(0, -2).split('\0')));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cwd = mkdtempSync(join(tmpdir(), 'firstseen-test-'));
  try {
    writeTools(join(cwd, 'bin'), without);
    const env = { PATH: join(cwd, 'bin'), PORT: server.address().port, BASH_ENV: STAND_INS };
    const child = spawn(onPath('bash'), args, { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] });
    const [stdout, stderr, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'exit')]);
    return { status, stdout, stderr, calls };
  } finally {
    server.close();
    rmSync(cwd, { recursive: true });
  }
}

/** Runs a script of the build `out`. */
export const runScript = (project, out, name, flags = [], options = {}) =>
  bash(project, [join(out, 'gcloud', name), '--project', PROJECT, `--region=${REGION}`, ...flags], options);

export const commandOf = ({ tool, words }) => [tool, ...words].join(' ');

export const isRead = ({ words, flags }) =>
  flags.help || words.some((word) => ['describe', 'show', 'list', 'get-iam-policy', 'version'].includes(word));

/** The commands of a run that change something. */
export const changesIn = ({ calls }) => calls.filter((call) => !isRead(call)).map(commandOf);

export const callTo = ({ calls }, command) => calls.find((call) => commandOf(call).startsWith(command));
