// From starting a process to its first acknowledged message: the bundle that `firstseen build` writes, installed by
// itself outside the checkout, beside a bare function. The bundle loads its clients lazily, so listening is no measure.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatTable } from '../../dist/cli/terminal/table.js';
import { formatCount } from '../../dist/shared/text.js';
import { createDeployment } from '../emulators/deployment.mjs';
import { envelopeOf, startFunction } from '../emulators/function.mjs';
import { ROOT } from '../emulators/locate.mjs';
import { freePorts, HOST, until } from '../emulators/processes.mjs';
import { startEmulators } from '../emulators/start.mjs';
import { install, npmInstall } from '../tools/install.mjs';
import { quantile } from './cloud/load.mjs';
import { push } from './cloud/push.mjs';
import { scaled } from './cloud/scale.mjs';
import { audit, paymentsFrom, RULES, STREAM } from './cloud/traffic.mjs';

const WARM_UPS = scaled(3);
const ROUNDS = scaled(31);
const MOST_RATIO = 1.2;

const BARE = 'bare function that stores the message';
const CONTENDERS = {
  firstseen: { FIRSTSEEN_CONFIG: undefined },
  [BARE]: { FUNCTION_SOURCE: 'bare.mjs' },
  "the same, with firstseen's narrow import": { FUNCTION_SOURCE: 'bare.mjs', NARROW_IMPORT: 'true' },
};

function installBundle({ folder, config }) {
  const out = join(folder, 'build');
  const build = [join(ROOT, 'dist/cli/main.js'), 'build', '--config', config, '--out', out];
  execFileSync(process.execPath, build, { stdio: 'pipe' });
  const source = join(out, 'function');
  npmInstall(source);
  copyFileSync(new URL('cloud/bare-function.mjs', import.meta.url), join(source, 'bare.mjs'));
  return source;
}

async function coldStartMs(deployment, options, record) {
  const [port] = await freePorts(1);
  const envelope = envelopeOf(record);
  const startMs = performance.now();
  const answering = until('the function', () => push(`http://${HOST}:${port}`, envelope), { everyMs: 5 });
  const [started, { status, endMs }] = await Promise.all([
    startFunction(deployment, { ...options, port }),
    answering.then((answer) => ({ status: answer, endMs: performance.now() })),
  ]);
  await started.stop();
  assert.equal(status, 204, started.output());
  return endMs - startMs;
}

async function measure(deployment) {
  const source = installBundle(deployment);
  const timesMs = Object.fromEntries(Object.keys(CONTENDERS).map((name) => [name, []]));
  const sent = [];
  for (let round = -WARM_UPS; round < ROUNDS; round++) {
    for (const [name, env] of Object.entries(CONTENDERS)) {
      const [record] = paymentsFrom(`${name}/${round}`, 1, Date.now());
      const ms = await coldStartMs(deployment, { source, env }, record);
      if (round >= 0) timesMs[name].push(Math.round(ms));
      sent.push(record);
    }
  }
  const payloads = (await deployment.query(`SELECT _payload FROM {${STREAM}}`)).map((row) => row._payload);
  assert.deepEqual(audit(sent, payloads), { events: sent.length, lost: 0, doubled: 0 });
  return timesMs;
}

export default async function coldStart() {
  install('bqemulator');
  const emulators = await startEmulators();
  let deployment;
  let timesMs;
  try {
    deployment = await createDeployment(emulators.env, RULES);
    timesMs = await measure(deployment);
  } finally {
    await deployment?.stop();
    await emulators.stop();
  }
  const ratioTo = (name) => quantile(timesMs.firstseen, 0.5) / quantile(timesMs[name], 0.5);
  const isMet = ratioTo(BARE) <= MOST_RATIO;
  const rows = Object.entries(timesMs).map(([name, times]) => [
    name,
    ...[0.5, 0, 1].map((share) => formatCount(quantile(times, share))),
    name === 'firstseen' ? '' : ratioTo(name).toFixed(2),
    name === BARE ? `at most ${MOST_RATIO}: ${isMet ? 'met' : 'MISSED'}` : '',
  ]);
  console.log(`Cold start: from a new process to its first 204, on the emulators, ${ROUNDS} times each in turn.\n`);
  console.log(formatTable(['', 'median ms', 'least', 'most', 'firstseen / this', 'target'], rows));
  return isMet;
}
