// Counts what the production reconciliation does in a day of regular runs and in a full run. Each is started with the
// body that the deployment gives Cloud Scheduler, and works against a simulated clock, so its own time limit applies.
import { RECONCILE_INTERVALS } from '../../../dist/cli/deployment/limits.js';
import { manifestOf } from '../../../dist/cli/deployment/manifest.js';
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { defaultMaxBytesBilled } from '../../../dist/shared/google/reconcile-engine.js';
import { reconcileHandler } from '../../../dist/shared/reconcile/handler.js';
import { SLOT_MS } from '../../../dist/shared/reconcile/progress.js';
import { reconcile } from '../../../dist/shared/reconcile/run.js';
import { sharedText } from '../../reconcile/stores.mjs';
import { chanceFrom } from '../../simulation/chance.mjs';
import { inScratch } from '../local/support.mjs';
import { RECEIPTS_PER_SECOND, rules, START_MS, STATEMENT_PACE, stream, TABLE_DAYS } from './assumptions.mjs';
import { Counts, sum } from './counts.mjs';
import { History } from './history.mjs';
import { bytesBilled, tablesAfter } from './query-bytes.mjs';

const TABLE_FROM_MS = START_MS - TABLE_DAYS * DAY_MS;
const FULL_RUNS_PER_DAY = 1 / 7;
/** After the start of a regular run. */
const FULL_RUN_DELAY_MS = 20 * 60_000;
/** How long the regular runs get to make up for one that did not take place. */
const CATCH_UP_MS = DAY_MS / 2;

/** One call of the reconcile function. */
class Run {
  counts = new Counts();
  /** Each statement's `bytes` and `seconds`. */
  statements = [];
  #chance = chanceFrom('reconciliation');

  constructor({ history, steady, progress }, startMs) {
    this.history = history;
    this.steady = steady;
    this.progress = progress;
    this.startMs = startMs;
    this.nowMs = startMs;
  }

  async start(body) {
    const runtime = { nowMs: () => this.nowMs, randomId: this.#chance.id, log: () => this.counts.add('storedLogs') };
    const response = { status: () => ({ json: (report) => (this.report = report) }) };
    const handler = reconcileHandler((options) => {
      this.maxBytes = options.maxBytesBilled ?? defaultMaxBytesBilled(options.full, options.scheduled);
      return reconcile(this.#engine(), [stream], options, runtime);
    });
    await handler({ method: 'POST', body }, response);
    this.seconds = (this.nowMs - this.startMs) / 1000;
    this.counts.add('reconcileSeconds', this.seconds);
    this.counts.add('storedLogs');
    return this;
  }

  check(name) {
    return this.report.streams[0].checks.find(({ check }) => check === name);
  }

  #engine() {
    const { history, progress, counts } = this;
    const counted = (name, effect) => {
      counts.add(name);
      return Promise.resolve(effect());
    };
    return {
      warehouse: {
        dialect: history.dialect,
        query: (statement) => this.#bill('queryBytes', statement).then(() => history.query(statement)),
        execute: (statement) => this.#bill('dmlBytes', statement).then(() => history.execute(statement)),
      },
      seenSet: () => ({
        receipts: async (...range) => history.receipts(...range).map((receipt) => this.#metered(receipt)),
        claimRange: async (_, limit) => this.#sampleClaims(limit),
      }),
      progress: () => ({
        read: () => counted('settingReads', progress.read),
        write: (text, replaces) => counted('settingWrites', () => progress.write(text, replaces)),
      }),
      append: async () => undefined,
    };
  }

  async #bill(name, statement) {
    const bytes = bytesBilled(statement, this.history.dialect, tablesAfter(this.steady, TABLE_FROM_MS, this.nowMs));
    const seconds = STATEMENT_PACE.startSeconds + bytes / STATEMENT_PACE.bytesPerSecond;
    this.statements.push({ bytes, seconds });
    if (bytes > this.maxBytes) throw new Error('the statement would bill more than its cap');
    this.counts.add(name, bytes);
    this.nowMs += Math.round(1000 * seconds);
  }

  /** It stands for many pages, so it is billed and takes its time only when the check gets to it. */
  #metered({ summary, ...receipt }) {
    const { receiptsPerSlot } = this.history;
    const { perEvent } = this.steady;
    let isRead = false;
    const read = () => {
      if (isRead) return summary;
      isRead = true;
      this.counts.add('reads', receiptsPerSlot);
      this.counts.add('readUnits', (receiptsPerSlot * perEvent.of('receiptReadUnits')) / perEvent.of('receipts'));
      this.nowMs += Math.round((1000 * receiptsPerSlot) / RECEIPTS_PER_SECOND);
      return summary;
    };
    return Object.defineProperty(receipt, 'summary', { get: read });
  }

  #sampleClaims(limit) {
    this.counts.add('reads', limit);
    this.counts.add('readUnits', limit);
    return Array.from({ length: limit }, () => ({ key: this.#chance.id(), leaseUntilMs: 0, expireAtMs: Infinity }));
  }
}

async function runSchedule(deployment, interval) {
  const { history } = deployment;
  const [regularJob, fullJob] = Object.values(manifestOf(rules, 'firstseen', interval).jobs);
  const everyMs = RECONCILE_INTERVALS[interval].minutes * 60_000;
  const runAt = async (ms, { body }) => {
    await history.fillUntil(ms);
    return new Run(deployment, ms).start(body);
  };
  const runRegularly = async (fromMs, untilMs) => {
    const runs = [];
    for (let ms = fromMs + everyMs; ms <= untilMs; ms += everyMs) runs.push(await runAt(ms, regularJob));
    return runs;
  };

  // The runs from this midnight on are not counted. They give the deployment the progress that it has after a month.
  const midnightMs = START_MS - 2.5 * DAY_MS;
  const countFromMs = START_MS - DAY_MS;
  await runAt(midnightMs, { body: { scheduled: true, receiptLookback: '1h' } });
  await runAt(midnightMs + SLOT_MS, fullJob);
  await runRegularly(midnightMs, countFromMs);

  // One repair a day, since otherwise a stream under `keep: first` would run no DML.
  await history.addExtraRow();
  const regular = await runRegularly(countFromMs, START_MS);
  const checkedKeys = sum(regular.map((run) => run.check('complete').details?.checked ?? 0));
  const full = await runAt(START_MS + FULL_RUN_DELAY_MS, fullJob);

  const afterMissedRun = await runRegularly(START_MS + everyMs, START_MS + CATCH_UP_MS);
  return {
    regular,
    full,
    checkedShare: checkedKeys / ((history.rowsPerSlot + history.lateRowsPerSlot) * (DAY_MS / SLOT_MS)),
    catchesUp: afterMissedRun.at(-1).check('complete').status === 'passed',
  };
}

/** `steady` is from `countPipeline`. `checkedShare` is of the keys that a day's receipts vouch for. */
export function countReconciliation(steady, interval = '1h') {
  return inScratch(async (dir) => {
    const history = await History.create(dir, steady, TABLE_FROM_MS);
    try {
      const runs = await runSchedule({ history, steady, progress: sharedText() }, interval);
      const perDay = runs.full.counts.times(FULL_RUNS_PER_DAY);
      for (const run of runs.regular) perDay.include(run.counts);
      return { ...runs, perEvent: perDay.times(1000 / (steady.load.rate * DAY_MS)) };
    } finally {
      await history.close();
    }
  });
}
