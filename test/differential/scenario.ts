// Random rules, and records spelled in the ways that those rules should see through.

function randomSource(seed) {
  let state = Math.imul(seed, 2_654_435_761) >>> 0;
  const below = (count) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * count);
  };
  return { below, pick: (...choices) => choices[below(choices.length)] };
}

const two = (number) => String(number).padStart(2, '0');

/** Past the 12th, so that a date can be read by itself. */
function timeSpellings(day, hour) {
  return [
    `2026-04-${day}T${two(hour)}:00:00Z`,
    `2026-04-${day} ${two(hour + 2)}:00:00+02:00`,
    `${day}/04/2026 ${hour}:00`,
    `${day} Apr 2026 ${two(hour)}:00:00 UTC`,
  ];
}

/** For each kind of `orderBy` value: some values from lowest to highest, which as text would sort otherwise. */
const ORDERS = {
  numbers: ['-10', '-9', '9', '10'],
  decimalCommas: ['9,5', '10,25', '1.000,5'],
  logPositions: ['0/FFFF28', '0/1000060', '1/28'],
  dates: ['28/02/2026', '15/03/2026', '13 Apr 2026', '2026-05-01'],
  nanoseconds: ['2026-03-01T00:00:00.000000900Z', '2026-03-01T01:00:00.00000091+01:00', '2026-03-01T00:00:00.000001Z'],
};

function rulesOf({ pick }) {
  const key = pick(['id'], ['id'], ['id', 'name'], undefined);
  const keep = key ? pick('first', 'earliest', 'latest', 'latest') : 'first';
  const time = pick('at', undefined);
  return {
    key,
    keep,
    time,
    ignore: ['line'],
    normalize: key?.length === 1 ? undefined : pick(['name'], undefined),
    orderBy: keep === 'first' ? undefined : pick('version', 'version', ['part', 'version'], undefined),
    per: time && pick('1d', undefined, undefined),
    deleteWhen: keep === 'latest' ? pick({ op: 'd' }, undefined) : undefined,
  };
}

/** `written` is what a file or a message holds, and the rest is what it means. */
function recordOf({ pick, below }, rules, orders, line) {
  const day = pick(13, 14);
  const hour = pick(9, 10);
  const name = pick('ada', 'bo');
  const order = below(orders.length);
  const part = pick(null, 9, 10);
  const written = {
    id: pick(1, '1', 2, '02'),
    name: pick(name, name, ` ${name.toUpperCase()}`),
    at: rules.time ? pick(...timeSpellings(day, hour)) : 'never read',
    part,
    version: orders[order],
    op: pick('u', 'u', 'd'),
    Weight: pick('1,250', '1,250', '2,5'),
    line,
  };
  return { written, name, order, part: part ?? -1, day, timeMs: Date.UTC(2026, 3, day, hour) };
}

export function scenarioOf(seed) {
  const random = randomSource(seed);
  const rules = rulesOf(random);
  const orders = random.pick(...Object.values(ORDERS));
  const records = [];
  for (let line = 0; line < 40; line++) {
    const fresh = recordOf(random, rules, orders, line);
    const earlier = records[random.below(2 * records.length)];
    if (!earlier) records.push(fresh);
    else {
      // A retry, at the same time or at a fresh one.
      const { written, day, timeMs } = random.pick(earlier, fresh);
      records.push({ ...earlier, day, timeMs, written: { ...earlier.written, at: written.at, line } });
    }
  }
  const cuts = [0, 1 + random.below(19), 20 + random.below(19), records.length];
  const parts = cuts.slice(1).map((end, index) => records.slice(cuts[index], end));
  return { random, rules, records, parts };
}
