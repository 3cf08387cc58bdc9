import { parseStream } from '../../dist/shared/config/parse.js';

/** Just before midnight, so that copies of a key fall in two partitions. */
export const START_MS = Date.parse('2026-02-25T23:55:00Z');
const HOUR_MS = 3_600_000;

const EVERY_CALL = ['die-before', 'die-after', 'fail', 'lose-reply', 'pause'];
const FAULTS = {
  'claims.write': [...EVERY_CALL, 'land-late', 'retry', 'partial'],
  'receipt.write': [...EVERY_CALL, 'land-late'],
  'table.append': [...EVERY_CALL, 'land-late', 'refuse'],
  'ledger.append': [...EVERY_CALL, 'land-late', 'refuse', 'refuse'],
  reconcile: [...EVERY_CALL, 'land-late'],
};

/** Rules, messages and a taste in faults. Each seed allows only some kinds of fault, so that rare pairs meet. */
export function scenarioFrom(chance) {
  const keep = chance.oneOf(['first', 'earliest', 'latest']);
  const options = {
    key: ['id'],
    keep,
    time: chance.oneOf(['t', 't', undefined]),
    orderBy: keep === 'first' ? undefined : chance.oneOf(['n', 'n', undefined]),
    window: chance.oneOf(['1m', '1h', '3d', 'forever']),
    late: chance.oneOf(['check', 'drop']),
    forward: chance.oneOf(['onward', undefined]),
    columns: { amount: 'integer' },
    totals: { sum: ['amount'] },
  };
  const stream = parseStream('events', options);
  const spanMs = Math.min(stream.windowMs, 100 * HOUR_MS);
  const messages = messagesFrom(chance, stream, spanMs);

  // Deliveries come in bursts, so that instances race. The later bursts are backlogs, long after claims expire.
  const bursts = [spanMs / 2, 3 * spanMs, 3 * spanMs + 30_000, 6 * spanMs + HOUR_MS, 40 * spanMs + 300 * HOUR_MS];
  const burstAfter = (ms) => chance.oneOf(bursts.map((offset) => START_MS + offset).filter((at) => at >= ms));
  const isBacklogged = chance.happens(0.7);
  for (const message of messages) {
    const first = isBacklogged && chance.happens(0.6) ? burstAfter(message.publishedAtMs) : message.publishedAtMs;
    const again = chance.happens(0.3) ? [burstAfter(first)] : [];
    message.deliveriesAtMs = [first, ...again].map((ms) => ms + chance.between(0, 60));
  }

  const faultRate = chance.oneOf([0, 0.03, 0.1, 0.25]);
  const allowed = new Set([...new Set(Object.values(FAULTS).flat())].filter(() => chance.happens(0.6)));
  const faultIn = (operation) => {
    const fault = chance.happens(faultRate) ? chance.oneOf(FAULTS[operation] ?? EVERY_CALL) : undefined;
    return allowed.has(fault) ? fault : undefined;
  };
  return { options, stream, messages, faultIn };
}

/** Few keys and few values, so that copies, conflicts and ties abound. */
function messagesFrom(chance, stream, spanMs) {
  const keys = ['a', 'b', 'c', 'd', 'far'].slice(chance.between(0, 3), chance.between(4, 5));
  // Without a time field the publish time is the event time, and copies must be within the window by it.
  const moments = [0, spanMs / 2, spanMs - 100, ...(stream.time ? [2 * spanMs] : [])];
  return Array.from({ length: chance.between(3, 20) }, (_, index) => {
    const publishedAtMs = START_MS + chance.oneOf(moments) + chance.between(0, 50);
    const records = Array.from({ length: chance.oneOf([1, 1, 2, 4]) }, () => {
      const id = chance.oneOf(keys);
      if (chance.happens(0.04)) return { amount: 1 };
      // Copies of the key "far" are restamped beyond the window.
      const offsetMs = id === 'far' ? chance.between(-9, 9) * spanMs : chance.oneOf([0, spanMs / 2, spanMs]);
      const time = stream.time && { t: new Date(START_MS + offsetMs).toISOString() };
      return { id, n: chance.between(1, 3), amount: chance.oneOf([100, 250]), ...time };
    });
    return { id: String(index + 1), publishedAtMs, records };
  });
}
