import { expect, onTestFinished, test } from 'vitest';
import { Database } from '../../shared/embedded/database.js';
import { scratch } from '../support/cli.js';

async function open() {
  const database = await Database.open(scratch(), 'create');
  onTestFinished(() => database.close());
  const session = database.main;
  await session.ensureTable({ name: 't', fields: [{ name: 'day', type: 'date' }] });
  const append = (day) => session.append('t', [{ day }]);
  const count = async () => Number((await session.query({ sql: 'SELECT COUNT(*) AS n FROM t' }))[0].n);
  return { session, append, count };
}

test("a transaction's statements see its appends, and the commit keeps the last of them", async () => {
  const { session, append, count } = await open();
  await session.transaction(async () => {
    await append('2026-01-01');
    expect(await count()).toBe(1);
    for (let n = 0; n < 40; n++) await append('2026-01-02');
  });
  expect(await count()).toBe(41);
});

test('a transaction that fails leaves no row, flushed or not', async () => {
  const { session, append, count } = await open();
  const failing = session.transaction(async () => {
    for (let n = 0; n < 20; n++) await append('2026-01-01');
    throw new Error('disk full');
  });
  await expect(failing).rejects.toThrow('disk full');
  await append('2026-01-02');
  expect(await count()).toBe(1);
});

test('an append with a bad row stores none of its rows, and the next one works', async () => {
  const { session, append, count } = await open();
  await expect(session.append('t', [{ day: '2026-01-01' }, { day: 'no date' }])).rejects.toThrow('no date');
  await append('2026-01-02');
  expect(await count()).toBe(1);
});
