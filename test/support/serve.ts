import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished } from 'vitest';
import { CLI, firstseen } from './cli.js';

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
  const stop = async (signal = 'SIGTERM') => (child.kill(signal), (await exited)[0]);
  onTestFinished(() => stop());
  let log = '';
  const url = await new Promise((resolve, reject) => {
    child.stderr.on('data', (text) => {
      const found = /Listening on (\S+),/.exec((log += text));
      if (found) resolve(found[1]);
    });
    exited.then(() => reject(new Error(`serve ended: ${log}`)));
  });
  const post = (path, body) =>
    fetch(url + path, { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) });
  return {
    url,
    stop,
    post,
    log: () => log,
    /** Resolves to the status. */
    push: async (stream, data, options) => (await post(`/streams/${stream}`, envelope(data, options))).status,
  };
}

/** The rows of a query on the state folder `state`, as objects. */
export function query(cwd, sql) {
  const result = firstseen(cwd, ['query', sql, '--state', 'state', '--json']);
  expect(result.status, result.stderr).toBe(0);
  return JSON.parse(result.stdout);
}
