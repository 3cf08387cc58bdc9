// Five million payments pushed to `serve`, 100 to a message, each message durable before its answer.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream, writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { formatTable } from '../../dist/cli/terminal/table.js';
import { formatCount } from '../../dist/shared/text.js';
import { CLI, generatePayments, inScratch, target } from './local/support.mjs';

const EVENTS = Number(process.env.BENCH_EVENTS ?? 5_000_000);
const PER_MESSAGE = 100;
const IN_FLIGHT = 64;
const STAGES = 5;
const COLUMNS = { transaction_id: 'string', amount: 'numeric', currency: 'string' };
const RULES = { streams: { payments: { key: ['transaction_id'], time: 'event_time', columns: COLUMNS } } };

async function* messagesIn(path) {
  let lines = [];
  let id = 0;
  for await (const line of createInterface({ input: createReadStream(path) })) {
    if (lines.push(line) < PER_MESSAGE) continue;
    const data = Buffer.from(lines.join('\n')).toString('base64');
    yield JSON.stringify({ message: { data, messageId: `${id++}`, publishTime: new Date().toISOString() } });
    lines = [];
  }
}

/** Gives the rate and the peak memory of each fifth of the run. */
async function load(url, pid, path) {
  const agent = new Agent({ keepAlive: true });
  const messages = messagesIn(path);
  const stages = [];
  let done = 0;
  let peakMb = 0;
  let stageStart = performance.now();
  const sample = () => (peakMb = Math.max(peakMb, Number(execFileSync('ps', ['-o', 'rss=', '-p', pid])) / 1000));
  const sampler = setInterval(sample, 1000);
  const sender = async () => {
    for await (const body of messages) {
      const sent = request(url, { agent, method: 'POST', headers: { 'content-type': 'application/json' } }).end(body);
      const [response] = await once(sent, 'response');
      assert.equal(response.resume().statusCode, 204);
      done += PER_MESSAGE;
      if (done % (EVENTS / STAGES) !== 0) continue;
      stages.push({ done, rate: EVENTS / STAGES / ((performance.now() - stageStart) / 1000), peakMb: sample() });
      peakMb = 0;
      stageStart = performance.now();
    }
  };
  await Promise.all(Array.from({ length: IN_FLIGHT }, sender)).finally(() => clearInterval(sampler));
  agent.destroy();
  return stages;
}

export default () =>
  inScratch(async (cwd) => {
    const truth = generatePayments(cwd, EVENTS, 'in.jsonl');
    writeFileSync(join(cwd, 'firstseen.yaml'), JSON.stringify(RULES));
    const server = spawn(process.execPath, [CLI, 'serve', '--state', 'state', '--port', '0'], { cwd });
    const ended = once(server, 'close');
    let stages;
    try {
      const url = /http:\S+(?=,)/.exec((await once(server.stderr, 'data'))[0])[0];
      server.stderr.resume();
      stages = await load(`${url}/streams/payments`, `${server.pid}`, join(cwd, 'in.jsonl'));
    } finally {
      // Killed, so that the count below shows only what was durable.
      server.kill('SIGKILL');
      await ended;
    }
    const sql =
      'SELECT COUNT(*) AS kept, COUNT(DISTINCT _key) AS keys, (SELECT COUNT(*) FROM payments_dropped) AS dropped FROM payments';
    const [found] = JSON.parse(
      execFileSync(process.execPath, [CLI, 'query', sql, '--state', 'state', '--json'], { cwd }),
    );
    assert.deepEqual(found, { kept: truth.unique, keys: truth.unique, dropped: EVENTS - truth.unique });

    const rows = stages.map(({ done, rate, peakMb }) =>
      [done, rate, peakMb].map((value) => formatCount(Math.round(value))),
    );
    console.log(formatTable(['up to event', 'events a second', 'peak MB'], rows));
    const slowest = Math.min(...stages.map(({ rate }) => rate));
    const growth = stages.at(-1).peakMb / stages[1].peakMb;
    return [
      target(
        `${formatCount(Math.round(slowest))} events a second in the slowest fifth (at least 10,000)`,
        slowest >= 10_000,
      ),
      target(
        `memory in the last fifth is ${growth.toFixed(2)} times that in the second (at most 1.15)`,
        growth <= 1.15,
      ),
    ].every(Boolean);
  });
