// The cloud path beside create-then-insert and Powertools idempotency. Each has its own process and project on the
// emulators, and they take turns with the same messages, so that an emulator is as warm and as full for all.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { createDeployment } from '../emulators/deployment.mjs';
import { envelopeOf, post, startFunction } from '../emulators/function.mjs';
import { locateEmulators } from '../emulators/locate.mjs';
import { freePorts, HOST } from '../emulators/processes.mjs';
import { startEmulators } from '../emulators/start.mjs';
import { install } from '../tools/install.mjs';
import { drive } from './cloud/load.mjs';
import { push } from './cloud/push.mjs';
import { figuresOf, judge, print } from './cloud/report.mjs';
import { scaled } from './cloud/scale.mjs';
import { audit, COPY_SHARE, paymentsFrom, RULES } from './cloud/traffic.mjs';
import { CLAIM_STORES, CONTENDERS } from './peers/open.mjs';

const FUNCTION = fileURLToPath(new URL('cloud/function.mjs', import.meta.url));
const IN_FLIGHT = 250;
const SINK_MS = 20;

const inProcess = (contender, envelopes, inFlight) => control(contender, 'drive', { envelopes, inFlight });

async function overHttp(contender, envelopes, inFlight) {
  const { url } = contender;
  // Opens the connections first. A busy Node server accepts one per turn of its loop, which would make up the p99.
  await Promise.all(Array.from({ length: inFlight }, () => push(url, {})));
  await control(contender, 'take');
  return drive(envelopes, inFlight, async (envelope) => (await push(url, envelope)) === 204);
}

const LOADS = {
  direct: { send: inProcess, inFlight: IN_FLIGHT, messages: 2000, warmUps: 2, rounds: 3 },
  http: { send: overHttp, inFlight: IN_FLIGHT, messages: 2500, warmUps: 1, rounds: 3 },
  lone: { send: overHttp, inFlight: 1, messages: 50, warmUps: 0, rounds: 2 },
};

async function control({ controlUrl }, name, body = {}) {
  const response = await post(`${controlUrl}/${name}`, body, { connection: 'close' });
  assert(response.ok, `${name} gave ${response.status}`);
  return response.json();
}

/** Each contender's figures, by name. Throws unless every round stored each event once, as it was sent. */
async function measure(contenders, label) {
  const { send, inFlight, messages, warmUps, rounds } = LOADS[label];
  const results = Object.fromEntries(contenders.map(({ name }) => [name, []]));
  for (let round = -warmUps; round < rounds; round++) {
    const records = paymentsFrom(`${label}/${round}`, scaled(messages), Date.now());
    const envelopes = records.map((record) => envelopeOf(record));
    for (const turn of contenders.keys()) {
      const contender = contenders.at((turn + round) % contenders.length);
      const timed = await send(contender, envelopes, inFlight);
      const { payloads, ...counts } = await control(contender, 'take');
      const { events, lost, doubled } = audit(records, payloads);
      assert(lost + doubled === 0, `${contender.name} lost ${lost} events and doubled ${doubled}`);
      if (round >= 0) results[contender.name].push({ ...timed, ...counts, events });
    }
  }
  return Object.fromEntries(Object.entries(results).map(([name, each]) => [name, figuresOf(each)]));
}

export default async function cloud() {
  install('bqemulator');
  install('powertools');
  const emulators = await startEmulators(locateEmulators(), { isBenchmark: true });
  /** Stopped first to last. */
  const started = [emulators];
  const contenders = [];
  try {
    for (const name of CONTENDERS) {
      const deployment = await createDeployment(emulators.env, RULES, { tables: [], claims: CLAIM_STORES[name] });
      started.unshift(deployment);
      const [port, controlPort] = await freePorts(2);
      const env = { FUNCTION_SOURCE: FUNCTION, CONTENDER: name, SINK_MS, CONTROL_PORT: controlPort };
      started.unshift(await startFunction(deployment, { port, env }));
      contenders.push({ name, url: `http://${HOST}:${port}`, controlUrl: `http://${HOST}:${controlPort}` });
    }
    console.log(`Cloud path: Google's emulators, a ${SINK_MS} ms stand-in sink, ${COPY_SHARE * 100}% copies.`);
    console.log(
      "Rates are the median round. CPU is the function's, per message. Operations and nacks are per unique event.\n",
    );
    const direct = await measure(contenders, 'direct');
    print(`${IN_FLIGHT} in flight, without HTTP`, direct);
    const http = await measure(contenders, 'http');
    print(`${IN_FLIGHT} in flight, through HTTP`, http);
    const lone = await measure(contenders, 'lone');
    print('A lone message, through HTTP', lone);
    return judge({ direct, http, lone });
  } finally {
    for (const each of started) await each.stop();
  }
}
