import { describe, expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { CLAIM_GRACE_MS } from '../../shared/dedupe/timing.js';
import { A, B, DAY_MS, HOUR_MS, onDay, setUp, START_MS } from './support.js';

describe('the option', () => {
  const rememberMs = (rules) => parseStream('e', { key: ['id'], ...rules }).rememberMs;

  test.each([
    [{}, 8 * DAY_MS],
    [{ window: '5d' }, 10 * DAY_MS],
    [{ per: '1w' }, 14 * DAY_MS],
    [{ window: 'forever' }, Infinity],
    [{ keep: 'latest' }, Infinity],
    [{ keep: 'earliest', window: '1h' }, 8 * DAY_MS],
    [{ keep: 'latest', per: '1h' }, 8 * DAY_MS],
    [{ remember: '1h' }, HOUR_MS],
  ])('is right for %j', (rules, expected) => expect(rememberMs(rules)).toBe(expected));

  test.each([
    [{ window: '3d', remember: '3d' }, /remember.* longer than window \(3d\)/],
    [{ window: 'forever', remember: '30d' }, /longer than window \(forever\)/],
    [{ per: '1w', remember: '2d' }, /longer than per/],
    [{ retention: { table: '7d' } }, /retention\.table.* shorter than keys are remembered \(8d\)/],
    [{ keep: 'latest', retention: { table: '400d' } }, /remembered \(forever\)/],
  ])('refuses %j', (rules, message) => expect(() => rememberMs(rules)).toThrow(message));
});

test('a claim lasts for remember after the later of now and its event time', async () => {
  const { start, cloud } = setUp({ time: 't' });
  await (
    await start()
  ).push(1, [
    { ...A, t: onDay(-1) },
    { ...B, t: onDay(3) },
  ]);
  const days = [...cloud.claims.values()].map(({ expireAtMs }) => (expireAtMs - CLAIM_GRACE_MS - START_MS) / DAY_MS);
  expect(days).toEqual([8, 11]);
});

test.each([
  [6.999, 0],
  [7.001, 1],
])('a backlog %d days old makes %d lookups', async (days, lookups) => {
  const { start, clock, goToDay, count, rows } = setUp();
  const { send } = await start();
  goToDay(days);
  for (let id = 0; id < 50; id++) send(id, { id }, START_MS);
  await clock.run();
  expect([rows().length, count('table.lookUp')]).toEqual([50, lookups]);
});

test('an old copy whose claim is still there is not looked up', async () => {
  const { start, count, reasons } = setUp({ time: 't' });
  const { push } = await start();
  for (const id of [1, 2]) await push(id, { ...A, t: onDay(-30) });
  expect([reasons(), count('table.lookUp')]).toEqual([['duplicate'], 1]);
});

test('a backlog whose claims were deleted is settled by one lookup', async () => {
  const { start, clock, cloud, goToDay, rows, reasons, count } = setUp();
  const { push, send } = await start();
  await push(1, A, START_MS);
  goToDay(9);
  expect(cloud.claims.size).toBe(0);
  [A, A, B].forEach((record, index) => send(index + 1, record, START_MS));
  await clock.run();
  expect([rows(), reasons(), count('table.lookUp')]).toEqual([[A, B], ['duplicate'], 1]);
});

test.each([undefined, '8d'])(
  'under latest, a version redelivered after 20 days loses (remember: %s)',
  async (remember) => {
    const { start, cloud, goToDay, rows } = setUp({ keep: 'latest', time: 't', forward: 'onward', remember });
    const pending = { ...A, t: onDay(0), status: 'pending' };
    const settled = { ...A, t: onDay(3), status: 'settled' };
    const { push } = await start();
    await push(1, pending, START_MS);
    goToDay(3);
    await push(2, settled);
    cloud.deleteRows([cloud.rows[0]._row_id]);
    goToDay(20);
    await push(1, pending, START_MS);
    expect(rows()).toEqual([settled]);
    expect(cloud.forwarded.map(({ data }) => JSON.parse(data).status)).toEqual(['pending', 'settled']);
  },
);

// Weeks start on Thursdays, so days 1 to 7 are in one.
test.each([7, 13, 30])('under per: 1w, copies six days apart meet on day %d', async (day) => {
  const { start, goToDay, reasons } = setUp({ time: 't', per: '1w' });
  const { push } = await start();
  goToDay(1);
  await push(1, { ...A, t: onDay(1) });
  goToDay(day);
  await push(2, { ...A, t: onDay(7) });
  expect(reasons()).toEqual(['duplicate']);
});

test('a claim lasts as long as the one that it replaces', async () => {
  const { start, goToDay, rows, reasons } = setUp({ keep: 'latest', orderBy: 'n', time: 't', window: '1h' });
  const postdated = { ...A, n: 1, t: onDay(20) };
  const { push } = await start();
  await push(1, postdated);
  await push(2, { ...A, n: 2, t: onDay(0) });
  goToDay(20);
  await push(3, postdated);
  expect([rows().length, reasons()]).toEqual([2, ['superseded']]);
});

describe('a lapsed claim', () => {
  test.each([
    ['fresh', 0],
    ['old', -40],
  ])("is looked up on its own day, however far that is from the %s copy's", async (_, day) => {
    const { start, rows, reasons } = setUp({ time: 't', window: '1h' });
    await (await start({ 'table.append': 'die-after' })).push(1, { ...A, t: onDay(-5) });
    await (await start()).push(2, { ...A, t: onDay(day) });
    expect([rows().length, reasons()]).toEqual([1, ['duplicate']]);
  });

  test('is looked up on the day of the row that it meant to replace, and on no third day', async () => {
    const { start, cloud, reasons } = setUp({ keep: 'latest', time: 't' });
    await (await start()).push(1, { ...A, t: onDay(-50) });
    await (await start({ 'table.append': 'die-before' })).push(2, { ...A, t: onDay(0) });
    const searched = [];
    const lookUp = cloud.lookUp.bind(cloud);
    cloud.lookUp = (keys, spans) => {
      searched.push(...spans.map(({ from, to }) => Number(to - from) / 1000 / DAY_MS));
      return lookUp(keys, spans);
    };
    await (await start()).push(3, { ...A, t: onDay(-90), older: true });
    expect([reasons(), searched]).toEqual([['superseded'], [1, 1]]);
  });

  test('that does not name the row before it is looked up within the window', async () => {
    const { start, cloud, reasons } = setUp({ keep: 'latest', time: 't', window: '3d' });
    await (await start()).push(1, { ...A, t: onDay(-2) });
    await (await start({ 'table.append': 'die-before' })).push(2, { ...A, t: onDay(0) });
    for (const claim of cloud.claims.values()) delete claim.priorEventTime;
    await (await start()).push(3, { ...A, t: onDay(-3), older: true });
    expect(reasons()).toEqual(['superseded']);
  });
});

describe('earlier, shorter claims', () => {
  /** Leaves the rules and the claims as a release without `remember` writes them. */
  function asEarlierRelease({ cloud, clock }) {
    const { text, version } = cloud.texts.get('rules');
    const { rules, columnTypes } = JSON.parse(text);
    const remembered = { format: 1, rules: { ...rules, window: '24h' }, columnTypes };
    cloud.writeText('rules', JSON.stringify(remembered), version);
    for (const claim of cloud.claims.values()) claim.expireAtMs = clock.nowMs + 2 * DAY_MS;
  }

  async function upgraded(rules, options = {}) {
    const world = setUp({ time: 't', ...rules });
    await world.start();
    asEarlierRelease(world);
    world.goToDay(1);
    await (await world.start()).push(1, { ...A, t: onDay(1) });
    asEarlierRelease(world);
    return { ...world, ...(await world.start({}, options)) };
  }

  test.each([{}, { keep: 'latest' }])('are allowed for after an upgrade, under %j', async (rules) => {
    const { push, goToDay, rows, reasons } = await upgraded(rules);
    goToDay(4);
    await push(2, { ...A, t: onDay(1) });
    expect([rows().length, reasons()]).toEqual([1, ['duplicate']]);
  });

  test('cause lookups only for events that are dated up to two days after the upgrade', async () => {
    const { start, goToDay, count } = await upgraded({});
    goToDay(8);
    const { push } = await start();
    await push(2, { ...B, t: onDay(3.1) });
    expect(count('table.lookUp')).toBe(0);
    await push(3, { id: 'c', t: onDay(2.9) });
    expect(count('table.lookUp')).toBe(1);
  });

  test('are allowed for under per: 1w, where even a fresh copy may have outlived one', async () => {
    const { push, goToDay, reasons } = await upgraded({ per: '1w' });
    goToDay(5);
    await push(2, { ...A, t: onDay(5) });
    expect(reasons()).toEqual(['duplicate']);
  });

  test('never have a fresh event ledgered for want of a lookup', async () => {
    const { push, goToDay, rows, reasons } = await upgraded({ per: '1w' }, { lookupBudgetBytes: 0 });
    goToDay(5);
    await push(2, { ...B, t: onDay(5) });
    expect([rows().length, reasons()]).toEqual([2, []]);
  });

  test('are allowed for after remember grows, also by an instance that starts later', async () => {
    const { start, goToDay, reasons } = setUp({ window: '1h', remember: '2h' });
    await (await start()).push(1, A, START_MS);
    for (const remember of ['8d', '8d', '30d']) await start({}, { changes: { remember } });
    goToDay(3);
    await (await start({}, { changes: { remember: '30d' } })).push(2, A, START_MS);
    expect(reasons()).toEqual(['duplicate']);
  });

  test('a longer window is still recorded for the earlier release to read', async () => {
    const { start, cloud } = setUp({ window: '1h' });
    await start();
    await start({}, { changes: { window: '2d' } });
    const { narrowWindow } = JSON.parse(cloud.texts.get('rules').text);
    expect(narrowWindow).toEqual({ ms: HOUR_MS, untilMs: START_MS + 2 * DAY_MS + CLAIM_GRACE_MS });
  });
});

test('after a move to another claim store, only events from before it are looked up', async () => {
  const { start, cloud, goToDay, reasons, count } = setUp({ time: 't' });
  await (await start()).push(1, { ...A, t: onDay(0) });
  cloud.claims.clear();
  goToDay(1);
  const { push } = await start({}, { alter: ({ claims }) => (claims.completeSinceMs = START_MS + HOUR_MS) });
  await push(2, { ...A, t: onDay(0) });
  await push(3, { ...B, t: onDay(1) });
  expect([reasons(), count('table.lookUp')]).toEqual([['duplicate'], 1]);
});
