// How Complete tells a lost row from one that was moved, has expired or lies on another day, and how it counts them.
import { describe, expect, test } from 'vitest';
import { completeInMemory, DAY, HOUR, MINUTE } from './complete-in-memory.js';

const HOURLY = { scheduled: true, lookbackMs: DAY };
const PASSED = { status: 'passed', missing: 0 };

test('an intact table is read once, and no key or batch is looked for', async () => {
  const { batch, run } = completeInMemory();
  for (const ids of ['ab', 'cd']) {
    batch(ids, { thenMs: 1 });
    batch(ids.toUpperCase());
    const { status, count } = await run();
    expect([status, ...['slices', 'batches', 'absent', 'moved'].map(count)]).toEqual(['passed', 1, 0, 0, 0]);
  }
});

describe('a day that was checked', () => {
  test('does not take a move on another day, or an old one, for its own lost row', async () => {
    const { cloud, batch, run, lose, move, rowsOf, wait } = completeInMemory();
    batch('abc', { receipt: 'none' });
    batch('xy', { receipt: 'none', ageMs: DAY });
    move(rowsOf('c')[0]);
    await run();
    wait(HOUR);
    batch('z');
    await run(HOURLY);
    move(rowsOf('x')[0]);
    lose('a');
    cloud.claims.clear();
    expect(await run()).toMatchObject({ missing: 1, unnamed: [{ day: '2026-03-10', rows: 1 }] });
  });

  test('has its moves read from its own check on, though another day was checked later', async () => {
    const { batch, run, move, rowsOf, wait } = completeInMemory();
    batch('ab', { receipt: 'none', ageMs: 5 * DAY });
    await run();
    move(rowsOf('a')[0]);
    wait(5 * HOUR);
    batch('cd');
    await run(HOURLY);
    move(rowsOf('c')[0]);
    expect(await run()).toMatchObject(PASSED);
  });

  test('is not blamed for moves that the ledger may have forgotten', async () => {
    const { batch, run, lose, wait } = completeInMemory({ retention: { dropped: '10d' } });
    batch('abc', { receipt: 'none' });
    await run();
    lose('ab');
    wait(10 * DAY - 10 * MINUTE);
    expect(await run()).toMatchObject(PASSED);
  });

  test('counts each lost row once, whether or not a receipt names it', async () => {
    const { batch, run, lose } = completeInMemory();
    batch('ab');
    batch('cd', { receipt: 'released' });
    batch('wxyz', { receipt: 'none' });
    await run();
    lose('acx');
    const result = await run();
    expect(result).toMatchObject({ missing: 3, lost: 'ac', unnamed: [{ day: '2026-03-10', rows: 1 }] });
    expect(result.summary).toContain('lacks 2 keys that receipts vouch for. The table has lost 1 row from 2026-03-10');
  });

  test('does not count as lost a row that its receipt vouches for and that lies on another day', async () => {
    const { cloud, batch, run } = completeInMemory();
    batch('abc');
    batch('ab', { ageMs: 3 * DAY });
    await run();
    cloud.rows.splice(0, 2);
    expect(await run()).toMatchObject(PASSED);
  });

  test.each([
    ['its claim is gone', ({ claims }) => claims.clear()],
    ['its claim has lapsed', ({ claims }) => claims.forEach((claim) => (claim.batch = ''))],
  ])('names a sole lost row by its receipt when %s', async (_, change) => {
    const { cloud, batch, run, lose } = completeInMemory();
    batch('ab');
    await run();
    lose('a');
    change(cloud);
    expect(await run()).toMatchObject({ lost: 'a', missing: 1, lapsed: 0 });
  });

  test('notices the loss of a row whose key adds nothing to the sum', async () => {
    const { batch, run, rowsOf, cloud } = completeInMemory();
    batch('ab', { receipt: 'none' });
    rowsOf('a')[0]._key = '0'.repeat(32);
    await run();
    cloud.rows.shift();
    expect(await run()).toMatchObject({ status: 'failed', missing: 1 });
  });

  test('names losses on days that were last checked at different times', async () => {
    const { batch, run, lose } = completeInMemory();
    batch('ab', { ageMs: 5 * DAY });
    await run();
    batch('cd');
    batch('ef');
    await run(HOURLY);
    lose('abcf');
    expect(await run()).toMatchObject({ lost: 'abcf', missing: 4 });
  });

  test('needs Unique again only when rows have joined it', async () => {
    const { batch, run } = completeInMemory();
    const isUniqueAfterRun = async () => {
      const { progress } = await run();
      const [state] = progress.days.values();
      const { isUnique } = state;
      state.isUnique = true;
      await progress.save();
      return isUnique;
    };
    batch('a');
    expect([await isUniqueAfterRun(), await isUniqueAfterRun()]).toEqual([false, true]);
    batch('a', { receipt: 'none' });
    expect(await isUniqueAfterRun()).toBe(false);
  });
});

describe('a loss that no receipt names', () => {
  async function withLostDay() {
    const world = completeInMemory();
    world.batch('abcd', { receipt: 'none' });
    await world.run();
    world.lose('ab');
    await world.run();
    return world;
  }

  test('is reported for eight days from the latest, also when the day is empty', async () => {
    const { run, lose, wait } = await withLostDay();
    wait(5 * DAY);
    lose('cd');
    await run();
    wait(8 * DAY);
    expect(await run()).toMatchObject({ status: 'failed', missing: 4 });
    wait(1);
    const { status, progress } = await run();
    expect([status, progress.days.size]).toEqual(['passed', 0]);
  });

  test('is not made new by a row that comes back', async () => {
    const { cloud, run, rowsOf, wait } = await withLostDay();
    wait(5 * DAY);
    cloud.rows.push({ ...rowsOf('c')[0], _row_id: 'restored' });
    expect(await run()).toMatchObject({ missing: 1 });
    expect(await run(HOURLY)).toMatchObject(PASSED);
  });
});

describe('a key that is not where its receipt puts it', () => {
  test('is not lost if it has a row on any day, and its claim stays', async () => {
    const { cloud, batch, run, rowsOf } = completeInMemory();
    batch('a');
    rowsOf('a')[0]._event_time = 0n;
    expect(await run()).toMatchObject({ ...PASSED, lapsed: 0 });
    expect([...cloud.claims.values()].map(({ batch }) => batch)).toEqual([...cloud.receipts.keys()]);
  });

  test('is counted once, though two receipts vouch for it', async () => {
    const { batch, run, lose } = completeInMemory();
    batch('a');
    batch('a', { receipt: 'found' });
    lose('a');
    expect(await run()).toMatchObject({ lost: 'a', missing: 1, lapsed: 1 });
  });

  test.each([
    ['first', 'appended', true, 'a'],
    ['first', 'appended', false, 'a'],
    ['first', 'released', true, 'a'],
    ['first', 'released', false, ''],
    ['latest', 'appended', true, 'a'],
    ['latest', 'appended', false, ''],
  ])('on the first retained day, under keep: %s, with %s receipts and a claim: %s, is lost: %j', async (...row) => {
    const [keep, receipt, hasClaim, lost] = row;
    const { cloud, batch, run, lose } = completeInMemory({ keep, remember: '8d', retention: { table: '10d' } });
    batch('a', { ageMs: 9 * DAY, receipt });
    batch('x', { ageMs: 10 * DAY, receipt });
    lose('ax');
    if (!hasClaim) cloud.claims.clear();
    expect(await run()).toMatchObject({ lost });
  });
});

test('the first retained day is still guarded by its digest', async () => {
  const { batch, run, lose } = completeInMemory({ retention: { table: '10d' } });
  batch('ab', { ageMs: 9 * DAY, receipt: 'none' });
  batch('xy', { ageMs: 10 * DAY, receipt: 'none' });
  expect(await run()).toMatchObject({ days: 1 });
  lose('abxy');
  expect(await run()).toMatchObject({ unnamed: [{ day: '2026-03-01', rows: 2 }] });
});

test.each(['found', 'released'])('a %s receipt has a scheduled run give its day a digest', async (receipt) => {
  const { cloud, batch, run, lose } = completeInMemory();
  batch('ab', { receipt });
  await run(HOURLY);
  cloud.receipts.clear();
  lose('ab');
  expect(await run()).toMatchObject({ status: 'failed', missing: 2 });
});
