// What a million events cost: counted operations, times list prices. It times nothing, so any machine gives the same.
import { RECONCILE_INTERVALS } from '../../dist/cli/deployment/limits.js';
import { manifestOf } from '../../dist/cli/deployment/manifest.js';
import { formatTable } from '../../dist/cli/terminal/table.js';
import { parseRules } from '../../dist/shared/config/parse.js';
import { STANDING_FIELDS } from '../../dist/shared/tables/rows.js';
import { ledgerSchema, tableSchema } from '../../dist/shared/tables/schema.js';
import { formatCount } from '../../dist/shared/text.js';
import { RULES } from './cloud/traffic.mjs';
import { countPipeline } from './cost/pipeline.mjs';
import { bytesPerRow, LEAST_QUERY_BYTES, observeRun, scaleRun } from './cost/reconciliation.mjs';

const [GIB, TIB] = [2 ** 30, 2 ** 40];
const [HOUR, DAY, WEEK, MONTH] = [3600, 86_400, 7 * 86_400, 30 * 86_400];

/** US dollars for one unit, in us-central1, as noted on 2026-12-20 and not confirmed. Free tiers are left out. */
const PRICE = {
  write: 0.09 / 1e5,
  read: 0.03 / 1e5,
  delete: 0.01 / 1e5,
  documentByteDay: 0.15 / GIB / 30,
  deliveredByte: 40 / TIB,
  request: 0.4 / 1e6,
  cpuSecond: 0.000024,
  gibSecond: 0.0000025,
  appendedByte: 0.025 / GIB,
  storedByteMonth: 0.02 / GIB,
  queriedByte: 6.25 / TIB,
  subscriptionByte: 50 / TIB,
  dataflowCpuHour: 0.069,
  dataflowGbHour: 0.003557,
};

/** Assumed: the size of a Dataflow worker, and how many events it takes in a second. */
const WORKER = { cpus: 2, gb: 7.5, rate: 1000 };

const LOADS = [
  { rate: 10, perMessage: 1 },
  { rate: 1000, perMessage: 1 },
  { rate: 10_000, perMessage: 1 },
  { rate: 10_000, perMessage: 100 },
];

const rules = parseRules(RULES);
const [stream] = rules.streams;
const { functions } = manifestOf(rules, 'firstseen', '1h');

const sum = (values) => values.reduce((total, value) => total + value, 0);
const count = (value) => formatCount(Math.round(value));
const dollars = (value) => value.toLocaleString('en-US', { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const mapValues = (object, map) => Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value)]));

/** The runs that a deployment schedules, with the seconds between them. */
async function scheduledRuns() {
  const jobs = (interval) => Object.values(manifestOf(rules, 'firstseen', interval).jobs);
  const regular = async (interval) => ({
    ...(await observeRun(stream, jobs(interval)[0].body)),
    everySeconds: RECONCILE_INTERVALS[interval].minutes * 60,
  });
  const full = { ...(await observeRun(stream, jobs('1h')[1].body)), everySeconds: WEEK };
  return { hourly: await regular('1h'), sixHourly: await regular('6h'), full };
}

/** Dollars per event. A refused write is priced as a write, since Google does not say that it is free. */
function pipelineCosts({ perEvent: n, samples }) {
  const { cpu, memory } = functions.dedupe;
  const instanceSecond = cpu * PRICE.cpuSecond + Number.parseInt(memory) * PRICE.gibSecond;
  const storedBytes =
    n.rows * bytesPerRow(tableSchema(stream), samples.row) +
    n.entries * bytesPerRow(ledgerSchema(stream), samples.entry);
  return {
    'Firestore writes': (n.writes + n.refused) * PRICE.write,
    'Firestore reads, TTL and storage':
      n.reads * PRICE.read + n.writes * PRICE.delete + n.documentByteDays * PRICE.documentByteDay,
    'Cloud Run requests': n.requests * PRICE.request,
    'Cloud Run time': (n.instanceMs / 1000) * instanceSecond,
    'Pub/Sub delivery': n.deliveredBytes * PRICE.deliveredByte,
    'BigQuery appends, a month stored': n.appendedBytes * PRICE.appendedByte + storedBytes * PRICE.storedByteMonth,
    'Lookups, at their least': n.lookups * LEAST_QUERY_BYTES * PRICE.queriedByte,
  };
}

async function columnOf(load, runs) {
  const { rate } = load;
  const counted = await countPipeline(stream, load);
  const { perEvent: n, samples } = counted;
  const work = mapValues(runs, (run) => ({ ...scaleRun(stream, run, rate, counted), events: rate * run.everySeconds }));
  const checks = mapValues(work, (run) => (run.reads * PRICE.read + run.bytes * PRICE.queriedByte) / run.events);
  const costs = pipelineCosts(counted);
  const pipeline = sum(Object.values(costs));
  const total = pipeline + checks.hourly + checks.full;

  const workerHour = WORKER.cpus * PRICE.dataflowCpuHour + WORKER.gb * PRICE.dataflowGbHour;
  const workers = (Math.ceil(rate / WORKER.rate) * workerHour) / (rate * HOUR);
  const lookedAt = (name) => [...STANDING_FIELDS, '_claimed_at', '_row_id'].includes(name);
  const lookupBytes =
    rate * n.rows * (2 * (stream.windowMs / 1000) + DAY) * bytesPerRow(tableSchema(stream), samples.row, lookedAt);
  const perMillion = (figures, format) => mapValues(figures, (value) => format(value * 1e6));
  return {
    'Operations per million events': perMillion(
      {
        'Firestore writes': n.writes,
        'of which receipts': n.receipts,
        'Refused writes': n.refused,
        'Firestore reads': n.reads,
        'Instance seconds': n.instanceMs / 1000,
        'MB appended': n.appendedBytes / 1e6,
        Lookups: n.lookups,
      },
      count,
    ),
    'Dollars per million events': perMillion(
      {
        ...costs,
        'The pipeline': pipeline,
        'Hourly reconciliation': checks.hourly,
        'Weekly full reconciliation': checks.full,
        'In all': total,
        'In all, reconciling every 6h': pipeline + checks.sixHourly + checks.full,
        'A BigQuery subscription': n.deliveredBytes * PRICE.subscriptionByte,
        'Dataflow workers and delivery': workers + costs['Pub/Sub delivery'],
      },
      dollars,
    ),
    'At this rate': {
      Instances: count(counted.instanceCount),
      'Dollars a month': count(total * rate * MONTH),
      'Dollars for a lookup that prunes nothing': dollars(lookupBytes * PRICE.queriedByte),
      'Hourly run: % of its receipts read': (100 * work.hourly.share).toPrecision(3),
      'Hourly run: GiB in its largest query': count(work.hourly.largestBytes / GIB),
      'Full run: % of its receipts read': (100 * work.full.share).toPrecision(3),
      'Full run: GiB in its largest query': count(work.full.largestBytes / GIB),
    },
  };
}

export default async function cost() {
  const [runs, columns] = [await scheduledRuns(), []];
  for (const load of LOADS) columns.push(await columnOf(load, runs));
  const header = LOADS.map(
    ({ rate, perMessage }) => `${count(rate)}/s${perMessage > 1 ? `, ${perMessage} a message` : ''}`,
  );
  console.log(
    'Cost: counted operations at list prices. There is no target; docs/performance.md gives the assumptions.\n',
  );
  for (const [title, figures] of Object.entries(columns[0])) {
    const rows = Object.keys(figures).map((label) => [label, ...columns.map((column) => column[title][label])]);
    console.log(formatTable([title, ...header], rows));
  }
  return true;
}
