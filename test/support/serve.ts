import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { loadRules } from '../../shared/config/load.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import { CLI, firstseen, succeeded } from './cli.js';
import { firstseenHere } from './in-process.js';

let nextId = 1000;

/** A push envelope. `data` is bytes, text, or a value to send as JSON. */
export function envelope(data, { id = `${nextId++}`, at = new Date().toISOString(), attributes } = {}) {
  const bytes = Buffer.from(typeof data === 'string' || Buffer.isBuffer(data) ? data : JSON.stringify(data));
  return { message: { data: bytes.toString('base64'), messageId: id, publishTime: at, attributes } };
}

/** Starts `firstseen serve` in `cwd` with the state folder `state`, until the test ends. */
export async function serve(cwd, args = []) {
  const child = spawn(process.execPath, [CLI, 'serve', '--state', 'state', '--port', '0', ...args], { cwd });
  const exited = once(child, 'close');
  const stop = async (signal = 'SIGTERM') => {
    child.kill(signal);
    const [status] = await exited;
    return status;
  };
  onTestFinished(() => stop());
  let log = '';
  const url = await new Promise((resolve, reject) => {
    child.stderr.on('data', (text) => {
      log += text;
      const found = /Listening on (\S+),/.exec(log);
      if (found) resolve(found[1]);
    });
    exited.then(() => reject(new Error(`serve ended: ${log}`)));
  });
  return { ...clientOf(url), stop, log: () => log };
}

/** Like `serve`, but in this process, which is far quicker. */
export async function serveHere(cwd) {
  const { startServer } = await import('../../cli/server.js');
  const logged = vi.spyOn(realRuntime, 'log').mockImplementation(() => undefined);
  const server = await startServer(loadRules(join(cwd, 'firstseen.yaml')), join(cwd, 'state'), 0);
  let stopped;
  const stop = () => (stopped ??= server.stop());
  onTestFinished(() => stop().finally(() => logged.mockRestore()));
  return { ...clientOf(server.url), stop, log: () => JSON.stringify(logged.mock.calls) };
}

function clientOf(url) {
  const post = (path, body) =>
    fetch(url + path, { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) });
  return {
    url,
    post,
    /** Resolves to the status. */
    push: async (stream, data, options) => (await post(`/streams/${stream}`, envelope(data, options))).status,
  };
}

/** The rows of a query on the state folder `state`, as objects. */
export function query(cwd, sql) {
  return rowsOf(firstseen(cwd, ['query', sql, '--state', 'state', '--json']));
}

/** Like `query`, but in this process. */
export async function queryHere(cwd, sql) {
  return rowsOf(await firstseenHere(cwd, ['query', sql, '--state', 'state', '--json']));
}

function rowsOf(result) {
  return JSON.parse(succeeded(result).stdout);
}
