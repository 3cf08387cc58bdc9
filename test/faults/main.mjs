// npm run faults [-- [--seed N] [--rounds N] [CONTENDER...]]
import { parseArgs } from 'node:util';
import { formatTable } from '../../dist/cli/terminal/table.js';
import { formatCount } from '../../dist/shared/text.js';
import { CLAIM_STORES, CONTENDERS } from '../bench/peers/open.mjs';
import { startEmulators } from '../emulators/start.mjs';
import { install } from '../tools/install.mjs';
import { CUT_MS, LEASE_MS, runTrial } from './trial.mjs';

const KILLS = Array(6).fill('kill');
const ROUND = [...KILLS, 'claims', ...KILLS, 'BigQuery'];

const COLUMNS = {
  messages: 'messages',
  events: 'events',
  kills: 'kills',
  killedRequests: 'requests killed',
  cuts: 'cuts',
  redeliveries: 'redeliveries',
  lost: 'lost',
  doubled: 'doubled',
  unaccounted: 'unaccounted',
};

function refuse(message) {
  console.error(`${message}\nUsage: npm run faults [-- [--seed N] [--rounds N] [${CONTENDERS.join('|')}]...]`);
  process.exit(2);
}

function readArguments() {
  try {
    const options = { seed: { type: 'string', default: '1' }, rounds: { type: 'string', default: '2' } };
    return parseArgs({ options, allowPositionals: true });
  } catch (error) {
    return refuse(error.message);
  }
}

const { values, positionals } = readArguments();
const contenders = positionals.length > 0 ? positionals : CONTENDERS;
for (const name of contenders) if (!CONTENDERS.includes(name)) refuse(`There is no contender called ${name}.`);
if (!/^[1-9]\d*$/.test(values.rounds)) refuse('--rounds must be a whole number above 0.');
const faults = Array(Number(values.rounds)).fill(ROUND).flat();

install('bqemulator');
if (contenders.includes('powertools')) install('powertools');
const emulators = await startEmulators();
const results = {};
try {
  for (const name of contenders) {
    console.error(`Putting ${name} through ${faults.length} faults, which takes about a minute a round`);
    results[name] = await runTrial(emulators.env, name, { faults, seed: values.seed });
  }
} finally {
  await emulators.stop();
}

const rows = Object.entries(results).map(([name, result]) => [
  name,
  ...Object.keys(COLUMNS).map((field) => (result[field] === undefined ? '' : formatCount(result[field]))),
]);
console.log(`Seed ${values.seed}, a lease of ${LEASE_MS / 1000} s, cuts of ${CUT_MS / 1000} s, no reconciliation.\n`);
console.log(formatTable(['', ...Object.values(COLUMNS)], rows));
console.log('lost: acknowledged events with no row. doubled: rows beyond one for an event.');
console.log('unaccounted: acknowledged messages in neither the table nor the ledger. The peers keep no ledger.');

for (const name of Object.keys(CLAIM_STORES)) {
  const { lost, doubled, unaccounted } = results[name] ?? {};
  if (!lost && !doubled && !unaccounted) continue;
  console.error(`${name} broke a promise.`);
  process.exitCode = 1;
}
