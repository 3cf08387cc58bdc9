// The cloud path beside create-then-insert and Powertools idempotency. Each has its own process and project on one
// Firestore emulator, and they take turns with the same messages, so that the emulator is as warm and as full for all.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { formatTable } from '../../dist/cli/terminal/table.js';
import { formatCount } from '../../dist/shared/text.js';
import { createDeployment } from '../emulators/deployment.mjs';
import { envelopeOf, post, startFunction } from '../emulators/function.mjs';
import { startEmulators } from '../emulators/start.mjs';
import { drive, quantile } from './cloud/load.mjs';
import { push } from './cloud/push.mjs';
import { audit, COPY_SHARE, paymentsFrom, RULES } from './cloud/traffic.mjs';
import { installPowertools } from './peers/install.mjs';
import { CONTENDERS } from './peers/open.mjs';

const FUNCTION = fileURLToPath(new URL('cloud/function.mjs', import.meta.url));
const [IN_FLIGHT, SINK_MS] = [250, 20];
const LEAST_RATIOS = { powertools: 5, 'create-then-insert': 2.5 };
const MOST_WRITES_PER_EVENT = 1.05;

const inProcess = ({ url }, envelopes, inFlight) => control(url, 'drive', { envelopes, inFlight });

async function overHttp({ url }, envelopes, inFlight) {
  // Opens the connections first. A busy Node server accepts one per turn of its loop, which would make up the p99.
  await Promise.all(Array.from({ length: inFlight }, () => push(url, {})));
  return drive(envelopes, inFlight, async (envelope) => (await push(url, envelope)) === 204);
}

const LOADS = {
  direct: { send: inProcess, inFlight: IN_FLIGHT, messages: 3000, warmUps: 2, rounds: 5 },
  http: { send: overHttp, inFlight: IN_FLIGHT, messages: 3000, warmUps: 1, rounds: 3 },
  lone: { send: overHttp, inFlight: 1, messages: 100, warmUps: 0, rounds: 2 },
};

async function control(url, name, body = {}) {
  const response = await post(`${url}/${name}`, body, { connection: 'close' });
  assert(response.ok, `${name} gave ${response.status}`);
  return response.json();
}

/** Each contender's figures, by name. Throws unless every round stored each event once, as it was sent. */
async function measure(contenders, label) {
  const { send, inFlight, messages, warmUps, rounds } = LOADS[label];
  const results = Object.fromEntries(contenders.map(({ name }) => [name, []]));
  for (let round = -warmUps; round < rounds; round++) {
    const records = paymentsFrom(`${label}/${round}`, messages, Date.now());
    const envelopes = records.map((record) => envelopeOf(record));
    for (const turn of contenders.keys()) {
      const contender = contenders.at((turn + round) % contenders.length);
      const timed = await send(contender, envelopes, inFlight);
      const { payloads, ...counts } = await control(contender.url, 'take');
      const { events, lost, doubled } = audit(records, payloads);
      assert(lost + doubled === 0, `${contender.name} lost ${lost} events and doubled ${doubled}`);
      if (round >= 0) results[contender.name].push({ ...timed, ...counts, events });
    }
  }
  return Object.fromEntries(Object.entries(results).map(([name, each]) => [name, figuresOf(each)]));
}

function figuresOf(rounds) {
  const total = (field) => rounds.reduce((sum, round) => sum + round[field], 0);
  const rates = rounds.map(({ latenciesMs, elapsedMs }) => Math.round((1000 * latenciesMs.length) / elapsedMs));
  const latenciesMs = rounds.flatMap((round) => round.latenciesMs);
  return {
    rate: quantile(rates, 0.5),
    range: [Math.min(...rates), Math.max(...rates)].map(formatCount).join(' to '),
    latencies: [0.5, 0.99].map((share) => quantile(latenciesMs, share).toFixed(0)),
    perEvent: ['writes', 'refused', 'reads', 'nacks'].map((field) => total(field) / total('events')),
  };
}

function print(title, figures) {
  const header = ['', 'messages/s', 'range', 'p50 ms', 'p99 ms', 'writes', 'refused', 'reads', 'nacks'];
  const rows = Object.entries(figures).map(([name, { rate, range, latencies, perEvent }]) => {
    return [name, formatCount(rate), range, ...latencies, ...perEvent.map((count) => count.toFixed(3))];
  });
  console.log(`${title}\n${formatTable(header, rows)}`);
}

function judge(direct, http) {
  const ratio = (figures, peer) => figures.firstseen.rate / figures[peer].rate;
  const [writes, httpWrites] = [direct, http].map(({ firstseen }) => firstseen.perEvent[0]);
  const checks = Object.entries(LEAST_RATIOS).map(([peer, least]) => ({
    cells: [`Times the rate of ${peer}`, ratio(direct, peer), `at least ${least}`, ratio(http, peer)],
    isMet: ratio(direct, peer) >= least,
  }));
  checks.push({
    cells: ['Firestore writes per unique event', writes, `at most ${MOST_WRITES_PER_EVENT}`, httpWrites],
    isMet: writes <= MOST_WRITES_PER_EVENT,
  });
  const rows = checks.map(({ cells: [label, figure, target, throughHttp], isMet }) => {
    return [label, figure.toFixed(2), `${target}: ${isMet ? 'met' : 'MISSED'}`, throughHttp.toFixed(2)];
  });
  console.log(formatTable(['firstseen', 'without HTTP', 'target', 'through HTTP'], rows));
  return checks.every(({ isMet }) => isMet);
}

export default async function cloud() {
  installPowertools();
  const emulators = await startEmulators();
  const [started, contenders] = [[emulators], []];
  try {
    for (const name of CONTENDERS) {
      started.unshift(await createDeployment(emulators.env, RULES, { tables: [] }));
      const env = { FUNCTION_SOURCE: FUNCTION, CONTENDER: name, SINK_MS };
      started.unshift(await startFunction(started[0], { env }));
      contenders.push({ name, url: started[0].url });
    }
    console.log(`Cloud path: the Firestore emulator, a ${SINK_MS} ms stand-in sink, ${COPY_SHARE * 100}% copies.`);
    console.log('Rates are the median round. Firestore operations and nacks are per unique event.\n');
    const direct = await measure(contenders, 'direct');
    print(`${IN_FLIGHT} in flight, without HTTP`, direct);
    const http = await measure(contenders, 'http');
    print(`${IN_FLIGHT} in flight, through HTTP`, http);
    print('A lone message, through HTTP', await measure(contenders, 'lone'));
    return judge(direct, http);
  } finally {
    for (const each of started) await each.stop();
  }
}
