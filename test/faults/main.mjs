// npm run faults [-- [--seed N] [CONTENDER...]]
import { parseArgs } from 'node:util';
import { formatTable } from '../../dist/cli/terminal/table.js';
import { formatCount } from '../../dist/shared/text.js';
import { installPowertools } from '../bench/peers/install.mjs';
import { CONTENDERS } from '../bench/peers/open.mjs';
import { startEmulators } from '../emulators/start.mjs';
import { CUT_MS, LEASE_MS, runTrial } from './trial.mjs';

const KILLS = Array(6).fill('kill');
const FAULTS = ['Firestore', 'BigQuery', 'Firestore', 'BigQuery'].flatMap((service) => [...KILLS, service]);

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
  console.error(`${message}\nUsage: npm run faults [-- [--seed N] [${CONTENDERS.join('|')}]...]`);
  process.exit(2);
}

function readArguments() {
  try {
    return parseArgs({ options: { seed: { type: 'string', default: '1' } }, allowPositionals: true });
  } catch (error) {
    return refuse(error.message);
  }
}

const { values, positionals } = readArguments();
const contenders = positionals.length > 0 ? positionals : CONTENDERS;
for (const name of contenders) if (!CONTENDERS.includes(name)) refuse(`There is no contender called ${name}.`);

await import('../emulators/install.mjs');
if (contenders.includes('powertools')) installPowertools();
const emulators = await startEmulators();
const results = {};
try {
  for (const name of contenders) {
    console.error(`Putting ${name} through ${FAULTS.length} faults, which takes about two minutes`);
    results[name] = await runTrial(emulators.env, name, { faults: FAULTS, seed: values.seed });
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

const { lost, doubled, unaccounted } = results.firstseen ?? {};
if (lost || doubled || unaccounted) {
  console.error('firstseen broke a promise.');
  process.exitCode = 1;
}
