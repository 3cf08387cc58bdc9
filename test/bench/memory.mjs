// The peak memory of the function and of `serve` when all of a load's messages are pushed at once. A message that
// gets 503 or loses its connection is sent again, as Pub/Sub would. It reads the peak from /proc, so it needs Linux.
// BENCH_SCALE=0.1 sends a tenth of the messages, and BENCH_ONLY picks the runs whose name contains its text.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { formatTable } from '../../dist/cli/terminal/table.js';
import { ENVIRONMENT } from '../../dist/shared/config/names.js';
import { envelopeOf, startFunction } from '../emulators/function.mjs';
import { startProcess } from '../emulators/processes.mjs';
import { CLI, inScratch, target } from './local/support.mjs';
import { LOADS } from './memory/loads.mjs';
import { startServices } from './memory/services.mjs';

const SCALE = Number(process.env.BENCH_SCALE ?? 1);
const ONLY = process.env.BENCH_ONLY ?? '';
const RULES = { streams: { events: { key: ['id'], columns: { id: 'string' } } } };
const DEPLOYMENT = { project: 'bench-project', name: 'firstseen' };
const MAX_ATTEMPTS = 20;

/** `finish` stops the process, and gives the number of rows and ledger entries. */
async function startDeployed(dir) {
  const services = await startServices(DEPLOYMENT);
  const settings = { [ENVIRONMENT.project]: DEPLOYMENT.project, [ENVIRONMENT.config]: join(dir, 'firstseen.yaml') };
  const { url, pid, stop } = await startFunction({ env: { ...services.env, ...settings, FUNCTION_TARGET: 'dedupe' } });
  async function finish() {
    await stop();
    services.stop();
    return services.rows();
  }
  return { url, pid, finish };
}

async function startServe(cwd) {
  const isReady = (output) => /http:\S+(?=,)/.exec(output)?.[0];
  const args = [CLI, 'serve', '--state', 'state', '--port', '0'];
  const { ready, pid, stop } = await startProcess('serve', process.execPath, args, { cwd, isReady });
  async function finish() {
    await stop('SIGTERM');
    const sql = 'SELECT (SELECT COUNT(*) FROM events) + (SELECT COUNT(*) FROM events_dropped) AS n';
    return JSON.parse(execFileSync(process.execPath, [CLI, 'query', sql, '--state', 'state', '--json'], { cwd }))[0].n;
  }
  return { url: ready, pid, finish };
}

const SERVERS = [
  { name: 'function', start: startDeployed, limitMb: 1000 },
  { name: 'serve', start: startServe, limitMb: 1500 },
];

/** Gives the status, or the code of the error. */
function post(url, body, agent) {
  const options = { agent, method: 'POST', headers: { 'content-type': 'application/json' } };
  return new Promise((resolve) => {
    const outgoing = request(`${url}/streams/events`, options, (response) => resolve(response.resume().statusCode));
    outgoing.on('error', (error) => resolve(error.code)).end(body);
  });
}

/** Gives the number of times that the message was refused. A server that has crashed fails with ECONNREFUSED. */
async function deliver(url, body, agent) {
  for (let refusals = 0; refusals < MAX_ATTEMPTS; refusals++) {
    const answer = await post(url, body, agent);
    if (answer === 204) return refusals;
    assert([503, 'EPIPE', 'ECONNRESET'].includes(answer), `a message got ${answer}`);
    await sleep(1000);
  }
  throw new Error(`a message was refused ${MAX_ATTEMPTS} times`);
}

async function measure(server, load, bodies, dir) {
  writeFileSync(join(dir, 'firstseen.yaml'), JSON.stringify(RULES));
  const { url, pid, finish } = await server.start(dir);
  const agent = new Agent({ keepAlive: true });
  const startMs = performance.now();
  const refusals = await Promise.all(bodies.map((body) => deliver(url, body, agent)));
  const seconds = (performance.now() - startMs) / 1000;
  const peakMb = (Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024) / 1e6;
  agent.destroy();
  const refused = refusals.reduce((sum, count) => sum + count, 0);
  const rows = await finish();
  // The stand-ins keep no claims, so a message that is refused halfway leaves some rows twice.
  const expected = bodies.length * load.rows;
  assert(refused > 0 ? rows >= expected : rows === expected, `${load.name} left ${rows} rows, not ${expected}`);
  return { server, load, messages: bodies.length, peakMb, refused, seconds };
}

export default async () => {
  const results = [];
  for (const load of LOADS) {
    const servers = SERVERS.filter(({ name }) => `${name} ${load.name}`.includes(ONLY));
    if (servers.length === 0) continue;
    const length = Math.ceil(load.messages * SCALE);
    const bodies = Array.from({ length }, (_, n) => Buffer.from(JSON.stringify(envelopeOf(load.data(n)))));
    for (const server of servers) results.push(await inScratch((dir) => measure(server, load, bodies, dir)));
  }
  const rows = results.map(({ server, load, messages, peakMb, refused, seconds }) => [
    server.name,
    `${messages} × ${load.name}`,
    ...[peakMb, refused, seconds].map((value) => value.toFixed(0)),
  ]);
  console.log(formatTable(['server', 'messages', 'peak MB', 'refusals', 'seconds'], rows));
  const met = SERVERS.flatMap((server) => {
    const peaks = results.filter((result) => result.server === server).map(({ peakMb }) => peakMb);
    if (peaks.length === 0) return [];
    const peakMb = Math.max(...peaks);
    return target(`${server.name} peaks at ${peakMb.toFixed(0)} MB (under ${server.limitMb})`, peakMb < server.limitMb);
  });
  return met.every(Boolean);
};
