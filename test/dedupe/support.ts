import { parseStream } from '../../shared/config/parse.js';
import { openPipeline } from '../../shared/dedupe/pipeline.js';
import { chanceFrom } from '../simulation/chance.mjs';
import { Clock } from '../simulation/clock.mjs';
import { Cloud } from '../simulation/cloud.mjs';
import { Instance } from '../simulation/instance.mjs';

export const START_MS = Date.parse('2026-02-25T10:00:00Z');
export const HOUR_MS = 3_600_000;
export const DAY_MS = 24 * HOUR_MS;

export const A = { id: 'a' };
export const B = { id: 'b' };

/** A time for a record, so many days after the start. */
export const onDay = (days) => new Date(START_MS + days * DAY_MS).toISOString();

/** One stream on the simulator's services and clock, with no faults but those that a test asks for. */
export function setUp(rules = {}) {
  const streamWith = (changes = {}) => parseStream('e', { key: ['id'], ...rules, ...changes });
  const cloud = new Cloud(streamWith());
  const clock = new Clock(START_MS);
  const calls = [];
  const chance = { ...chanceFrom(1), happens: () => false };

  /** Starts an instance, which meets each of `faults` once. `alter` may change its stores. */
  async function start(faults = {}, { changes = {}, alter = undefined, schemas = undefined, ...options } = {}) {
    const faultIn = (operation) => {
      calls.push(operation);
      const fault = faults[operation];
      delete faults[operation];
      return fault;
    };
    const { backend, runtime, logs } = new Instance({ cloud, clock, chance, faultIn });
    const open = async (stream) => {
      const stores = await backend.open(stream);
      alter?.(stores);
      return stores;
    };
    const pipeline = await openPipeline(streamWith(changes), { ...backend, open, schemas }, { runtime, ...options });

    /** Returns an answer that is filled in as the clock runs. */
    function send(id, content, publishedAtMs = clock.nowMs, attributes = {}) {
      const sentAtMs = clock.nowMs;
      const answer = { status: 'none', afterMs: NaN };
      const data = Buffer.isBuffer(content) ? content : Buffer.from(JSON.stringify(content));
      const answerWith = (status) => () => Object.assign(answer, { status, afterMs: clock.nowMs - sentAtMs });
      pipeline
        .accept({ id: `${id}`, data, publishedAt: BigInt(publishedAtMs) * 1000n, attributes })
        .then(answerWith('acknowledged'), answerWith('refused'));
      return answer;
    }
    async function push(id, content, publishedAtMs = clock.nowMs, attributes = {}) {
      const answer = send(id, content, publishedAtMs, attributes);
      await clock.run();
      return answer;
    }
    return { send, push, logs };
  }

  return {
    cloud,
    clock,
    calls,
    start,
    /** Moves the clock to so many days after the start, and lets TTL delete what has expired. */
    goToDay(days) {
      clock.nowMs = START_MS + days * DAY_MS;
      cloud.expire(clock.nowMs);
    },
    rows: () => cloud.rows.map(({ _payload }) => JSON.parse(_payload)),
    reasons: () => cloud.ledger.map(({ _reason }) => _reason),
    count: (operation) => calls.filter((call) => call === operation).length,
  };
}
