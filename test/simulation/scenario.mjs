// What one seed plays out: rules, perhaps a change to them, messages, and which faults may strike.

/** Just before midnight, so that copies of a key fall in two partitions. */
export const START_MS = Date.parse('2026-02-25T23:55:00Z');
export const HOUR_MS = 3_600_000;
export const DAY_MS = 24 * HOUR_MS;

const UNIT_MS = { m: 60_000, h: HOUR_MS, d: DAY_MS, w: 7 * DAY_MS };
export const msIn = (duration) =>
  duration === 'forever' ? Infinity : Number(duration.slice(0, -1)) * UNIT_MS[duration.at(-1)];

const EVERY_CALL = ['die-before', 'die-after', 'fail', 'lose-reply', 'pause'];
const FAULTS = {
  'claims.write': [...EVERY_CALL, 'land-late', 'retry', 'partial'],
  'receipt.write': [...EVERY_CALL, 'land-late'],
  forwarded: [...EVERY_CALL, 'refuse'],
  'table.append': [...EVERY_CALL, 'land-late', 'land-late', 'refuse'],
  'ledger.append': [...EVERY_CALL, 'land-late', 'refuse', 'refuse'],
  reconcile: [...EVERY_CALL, 'land-late'],
};

export function scenarioFrom(chance) {
  const rules = rulesFrom(chance);
  const spanMs = Math.min(msIn(rules.per ?? rules.window ?? '1d'), 100 * HOUR_MS);
  const messages = messagesFrom(chance, rules, spanMs);

  // Deliveries come in bursts, so that instances race. The later bursts are backlogs, long after claims expire.
  const offsets = [spanMs / 2, 3 * spanMs, 3 * spanMs + 30_000, 6 * spanMs + HOUR_MS, 40 * spanMs + 400 * HOUR_MS];
  const bursts = offsets.map((offset) => START_MS + offset);
  const burstAfter = (ms) => chance.oneOf(bursts.filter((atMs) => atMs >= ms));
  const isBacklogged = chance.happens(0.7);
  for (const message of messages) {
    const first = isBacklogged && chance.happens(0.6) ? burstAfter(message.publishedAtMs) : message.publishedAtMs;
    const again = chance.happens(0.3) ? [burstAfter(first)] : [];
    message.deliveriesAtMs = [first, ...again].map((ms) => ms + chance.between(0, 60));
  }

  // In the middle of a burst, so that instances with the old rules and the new run side by side.
  const change = chance.happens(0.3) && { atMs: chance.oneOf(bursts) + 20, rules: changed(chance, rules) };
  const lookupsPerDay = chance.oneOf([1000, 1000, 1000, 3, 0]);
  return { rules, change, messages, lookupsPerDay, faultIn: faultsFrom(chance) };
}

function rulesFrom(chance) {
  const keep = chance.oneOf(['first', 'earliest', 'latest']);
  const per = chance.oneOf([undefined, undefined, undefined, '1h', '1w']);
  return {
    key: ['id'],
    keep,
    per,
    time: chance.oneOf(['t', 't', undefined]),
    orderBy: keep === 'first' ? undefined : chance.oneOf(['n', 'n', undefined]),
    ignore: chance.oneOf([['trace'], undefined]),
    deleteWhen: keep === 'latest' ? chance.oneOf([{ op: 'delete' }, undefined]) : undefined,
    ...lifetimesFrom(chance, per),
    late: chance.oneOf(['check', 'drop']),
    forward: chance.oneOf(['onward', undefined]),
    columns: { amount: 'integer' },
    totals: { sum: ['amount'] },
  };
}

/** A short `remember` makes claims expire between bursts. */
function lifetimesFrom(chance, per) {
  const window = chance.oneOf(['1m', '1h', '3d', 'forever', undefined]);
  const longestMs = Math.max(msIn(window ?? '1h'), msIn(per ?? '1m'));
  const isShort = longestMs !== Infinity && chance.happens(0.6);
  return { window, remember: isShort ? `${(2 * longestMs) / 60_000}m` : undefined };
}

/** One of the changes that the guard allows. */
function changed(chance, rules) {
  const change = chance.oneOf([
    lifetimesFrom(chance, rules.per),
    lifetimesFrom(chance, rules.per),
    { ignore: rules.ignore ? undefined : ['trace'] },
    { late: rules.late === 'drop' ? 'check' : 'drop' },
    { columns: { ...rules.columns, n: 'integer' } },
  ]);
  return { ...rules, ...change };
}

/** Each seed allows only some kinds of fault, so that rare pairs meet. */
function faultsFrom(chance) {
  const faultRate = chance.oneOf([0, 0.03, 0.1, 0.25]);
  const kinds = new Set(Object.values(FAULTS).flat());
  const allowed = new Set([...kinds].filter(() => chance.happens(0.6)));
  return (operation) => {
    const fault = chance.happens(faultRate) ? chance.oneOf(FAULTS[operation] ?? EVERY_CALL) : undefined;
    return allowed.has(fault) ? fault : undefined;
  };
}

/** Few keys and few values, so that copies, conflicts and ties abound. */
function messagesFrom(chance, rules, spanMs) {
  const ids = ['a', 'b', 'c', 'd', 'far'].slice(chance.between(0, 3), chance.between(4, 5));
  const moments = [0, spanMs / 2, spanMs - 100, 2 * spanMs];
  return Array.from({ length: chance.between(3, 20) }, (_, index) => ({
    id: String(index + 1),
    publishedAtMs: START_MS + chance.oneOf(moments) + chance.between(0, 50),
    records: Array.from({ length: chance.oneOf([1, 1, 2, 4]) }, () => recordFrom(chance, rules, ids, spanMs)),
  }));
}

function recordFrom(chance, rules, ids, spanMs) {
  if (chance.happens(0.04)) return { amount: 1 };
  const id = chance.oneOf(ids);
  const record = { id, n: chance.between(1, 3), amount: chance.oneOf([100, 250]) };
  // Copies of the key "far" are stamped further apart than the window.
  const offsetMs = id === 'far' ? chance.between(-9, 9) * spanMs : chance.oneOf([0, spanMs / 2, spanMs]);
  if (rules.time) record.t = new Date(START_MS + offsetMs).toISOString();
  if (rules.ignore) record.trace = chance.between(1, 9);
  if (rules.deleteWhen && chance.happens(0.25)) record.op = 'delete';
  return record;
}
