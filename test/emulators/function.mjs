import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { ROOT } from './locate.mjs';
import { HOST, startProcess } from './processes.mjs';

const PRELOAD = new URL('loopback-only.mjs', import.meta.url).href;

/**
 * Runs a function of `source`, a folder with a package.json, under the Functions Framework that is installed there.
 * `env` adds to the deployment's variables; an undefined value takes one away.
 */
export async function startFunction(
  deployment,
  { source = ROOT, node = process.execPath, target = 'dedupe', port = 0, env = {} } = {},
) {
  const framework = createRequire(join(source, 'package.json')).resolve('@google-cloud/functions-framework');
  const args = ['--import', PRELOAD, join(dirname(framework), 'main.js'), `--port=${port}`];
  const started = await startProcess(`The function ${target}`, node, args, {
    cwd: source,
    env: {
      PATH: process.env.PATH,
      TZ: process.env.TZ,
      NODE_ENV: 'production',
      FUNCTION_TARGET: target,
      ...deployment.env,
      ...env,
    },
    isReady: (output) => new RegExp(`^listening on port (${port || '\\d+'})\n`, 'm').exec(output)?.[1],
  });
  const url = `http://${HOST}:${started.ready}`;
  return {
    ...started,
    url,
    port: Number(started.ready),
    /** Its structured log so far. */
    logs: () => (started.output().match(/^\{.*\}$/gm) ?? []).map((line) => JSON.parse(line)),
    /** Pushes one message as Pub/Sub would, and returns the status. */
    async push(stream, data, message) {
      const response = await post(`${url}/streams/${stream}`, envelopeOf(data, message));
      await response.arrayBuffer();
      return response.status;
    },
  };
}

export function post(url, body, headers = {}) {
  return fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify(body),
  });
}

/** Text and bytes as they are, and anything else as JSON. */
export const bytesOf = (data) =>
  Buffer.from(typeof data === 'string' || data instanceof Uint8Array ? data : JSON.stringify(data));

let lastMessageId = 0;

export function envelopeOf(data, message = {}) {
  const defaults = { messageId: String(++lastMessageId), publishTime: new Date().toISOString() };
  return { message: { data: bytesOf(data).toString('base64'), ...defaults, ...message } };
}
