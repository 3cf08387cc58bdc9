import { onTestFinished } from 'vitest';
import { parseRules } from '../../shared/config/parse.js';
import { openPipeline } from '../../shared/dedupe/pipeline.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import { accessThrough } from '../../shared/embedded/access.js';
import { EmbeddedBackend } from '../../shared/embedded/backend.js';
import { operationsOn } from '../../shared/embedded/operations.js';
import { reconcile } from '../../shared/reconcile/run.js';
import { parseTime } from '../../shared/records/time.js';
import { scratch } from '../support/cli.js';

export const PAYMENTS = {
  key: ['id'],
  time: 'at',
  columns: { id: 'string', amount: 'numeric', currency: 'string' },
  totals: { sum: ['amount'], by: ['currency'] },
  thresholds: { rejected: 1, late: 1, conflict: 1 },
};

export const NOW = '2026-03-10T12:00:00Z';

export const payment = (id, amount = 1, rest = {}) => ({ id, amount, currency: 'EUR', at: NOW, ...rest });

export const checkOf = (report, name, stream = 0) => report.streams[stream].checks.find(({ check }) => check === name);

/** An embedded state in this process, whose clock starts at NOW. The helpers work on its first stream. */
export async function stateWith(options) {
  const { streams } = parseRules({ streams: options });
  const backend = await EmbeddedBackend.create(scratch());
  onTestFinished(() => backend.close());
  const logs = [];
  let nowMs = Date.parse(NOW);
  const runtime = { ...realRuntime, nowMs: () => nowMs++, log: (entry) => logs.push(entry) };
  const open = (stream) => openPipeline(stream, backend, { runtime: { ...runtime, log: () => undefined } });
  let pipeline = await open(streams[0]);
  for (const stream of streams.slice(1)) await open(stream);
  const engine = accessThrough(operationsOn(backend));
  let lastId = 0;
  const accept = (message, { id = `${++lastId}`, at = NOW } = {}) =>
    pipeline.accept({ ...message, id, publishedAt: parseTime(at) });
  const send = (data, { attributes = {}, ...delivery } = {}) =>
    accept({ data: Buffer.isBuffer(data) ? data : Buffer.from(JSON.stringify(data)), attributes }, delivery);
  const rows = async (sql) => (await engine.warehouse.query({ sql })).map(Object.values);
  return {
    engine,
    streams,
    stream: streams[0],
    runtime,
    logs,
    send,
    rows,
    wait(ms) {
      nowMs += ms;
    },
    sendEach: async (...records) => {
      for (const record of records) await send(record);
    },
    topic: { publish: (messages) => Promise.all(messages.map((message) => accept(message))) },
    run: (runOptions = { full: true }, over = engine) => reconcile(over, streams, runOptions, runtime),
    /** Gives the rows that match a second row each, as an append that lands after its lease would. */
    double: (where, changes = []) =>
      rows(
        `INSERT INTO ${streams[0].name} SELECT * REPLACE (${[
          'md5(random()::VARCHAR) AS _row_id',
          '_claimed_at + INTERVAL 1 MINUTE AS _claimed_at',
          ...changes,
        ]}) FROM ${streams[0].name} WHERE ${where}`,
      ),
    async changeRules(changes) {
      const { name } = streams[0];
      streams[0] = parseRules({ streams: { [name]: { ...options[name], ...changes } } }).streams[0];
      pipeline = await open(streams[0]);
      return streams[0];
    },
  };
}
