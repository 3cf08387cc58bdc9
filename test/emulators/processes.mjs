import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export const HOST = '127.0.0.1';

const MAX_OUTPUT_LENGTH = 4_000_000;
const running = new Set();

const killAll = () => running.forEach((child) => child.kill('SIGKILL'));
process.on('exit', killAll);
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => {
    killAll();
    // Listening took away the signal's usual effect.
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  });
}

/** Polls until `check` gives something truthy, and returns that. The limit is only there to end a hang. */
export async function until(what, check, { timeoutMs = 100_000, everyMs = 100 } = {}) {
  for (const endMs = Date.now() + timeoutMs; Date.now() < endMs; await sleep(everyMs)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** Makes a server listen on loopback, and returns its port. */
export async function listen(server, port = 0) {
  await once(server.listen(port, HOST), 'listening');
  return server.address().port;
}

export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer());
  const ports = await Promise.all(servers.map((server) => listen(server)));
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

export function isListening(port) {
  return new Promise((resolve) => {
    const socket = connect(port, HOST, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on('error', () => resolve(false));
  });
}

/** Starts a process that does not outlive this one, and waits until `isReady(output)` gives something truthy. */
export async function startProcess(name, command, args, { isReady, ...options }) {
  const child = spawn(command, args, options);
  running.add(child);
  let output = '';
  const note = (text) => {
    output += text;
    if (output.length > 2 * MAX_OUTPUT_LENGTH) output = output.slice(-MAX_OUTPUT_LENGTH);
  };
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', note);
  child.on('error', (error) => note(error.message));
  const ended = new Promise((resolve) => child.on('close', resolve)).then(() => running.delete(child));
  const stop = async (signal = 'SIGKILL') => {
    child.kill(signal);
    await ended;
  };
  try {
    const check = () => {
      if (!running.has(child)) throw new Error('it ended');
      return isReady(output);
    };
    const ready = await until('it', check, { timeoutMs: 240_000, everyMs: 50 });
    return { pid: child.pid, ready, output: () => output, isRunning: () => running.has(child), stop };
  } catch (cause) {
    await stop();
    throw new Error(`${name} did not start: ${cause.message}\n${output.slice(-3000)}`, { cause });
  }
}
