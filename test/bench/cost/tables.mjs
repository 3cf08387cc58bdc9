// The cost model's figures, as tables with a column for each load.
import { formatTable } from '../../../dist/cli/terminal/table.js';
import { formatCount } from '../../../dist/shared/text.js';
import { bigtableNodes, dollarsPerMillion, logDollars, SETUPS } from './dollars.mjs';
import { PRICE } from './prices.mjs';

const whole = (value) => formatCount(Math.round(value));
const dollars = (value) => value.toFixed(3);

const mapValues = (object, map) => Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value)]));

function totals(modelled) {
  const bySetup = Object.values(SETUPS).map((setup) => [setup.name, dollars(dollarsPerMillion(modelled, setup).total)]);
  return Object.fromEntries(bySetup);
}

const linesUnder = (setup) => (modelled) => mapValues(dollarsPerMillion(modelled, setup).lines, dollars);

function additions({ steady: { perEvent } }) {
  const copiesWithoutRead = 2 * perEvent.of('refusedWrites') - perEvent.of('reads');
  const perEventDollars = {
    'Storing the routine logs': logDollars(perEvent.of('excludedLogs')),
    'Firestore, if no copy finds its receipt cached': Math.max(0, copiesWithoutRead) * PRICE.firestore.read,
    'Firestore, if a refused write is free': -perEvent.of('refusedWrites') * PRICE.firestore.write,
    'Firestore, each month of remember: forever': perEvent.of('firestoreBytes') * 30 * PRICE.firestore.byteDay,
  };
  return mapValues(perEventDollars, (value) => dollars(value * 1e6));
}

function operations({ steady: { perEvent } }) {
  const names = {
    'Writes of claims and receipts': 'writes',
    'of which receipts': 'receipts',
    'Refused writes': 'refusedWrites',
    Reads: 'reads',
    'Seconds that an instance is busy': 'busySeconds',
    'Log entries excluded': 'excludedLogs',
    'Log entries stored': 'storedLogs',
  };
  return mapValues(names, (name) => whole(perEvent.of(name) * 1e6));
}

function sizes({ steady, checks }) {
  const { forCpu, forStorage } = bigtableNodes(steady);
  return {
    Instances: whole(steady.instances),
    'Bigtable nodes, for CPU': forCpu.toFixed(2),
    'Bigtable nodes, for storage': forStorage.toFixed(2),
    'Seconds of the longest regular run': whole(Math.max(...checks.regular.map(({ seconds }) => seconds))),
    'Seconds of a full run': whole(checks.full.seconds),
  };
}

const TABLES = {
  'Dollars a million events, in all': totals,
  [SETUPS.default.name]: linesUnder(SETUPS.default),
  [SETUPS.enterprise.name]: linesUnder(SETUPS.enterprise),
  [SETUPS.bigtable.name]: linesUnder(SETUPS.bigtable),
  'Dollars more, a million events': additions,
  'Operations for a million events': operations,
  'At this rate': sizes,
};

export function tablesOf(cases) {
  const header = cases.map(({ steady: { load } }) => {
    return `${formatCount(load.rate)}/s${load.perMessage > 1 ? `, ${load.perMessage} a message` : ''}`;
  });
  const tables = Object.entries(TABLES).map(([title, figuresOf]) => {
    const columns = cases.map(figuresOf);
    const rows = Object.keys(columns[0]).map((label) => [label, ...columns.map((column) => column[label])]);
    return formatTable([title, ...header], rows);
  });
  return tables.join('\n');
}
