import { describe, expect, test } from 'vitest';
import { DEFAULT_LEASE_MS } from '../../shared/dedupe/timing.js';
import { Outage } from '../../shared/errors.js';
import { ERASED_SUFFIX } from '../../shared/tables/erased.js';
import { A, B, onDay, setUp, START_MS } from './support.js';

describe('a death', () => {
  test.each([
    ['before the claim', { 'claims.write': 'die-before' }],
    ['after the claim', { 'claims.write': 'die-after' }],
    ['after forwarding', { forwarded: 'die-after' }],
    ['after the append', { 'table.append': 'die-after' }],
    ['after the receipt', { 'receipt.write': 'die-after' }],
    ['after the ledger', { 'ledger.append': 'die-after' }],
  ])('%s loses nothing and doubles nothing', async (when, faults) => {
    const { start, rows, cloud } = setUp({ forward: 'onward' });
    expect((await (await start(faults)).push(1, [A, A], START_MS)).status).toBe('none');
    expect((await (await start()).push(1, [A, A], START_MS)).status).toBe('acknowledged');
    expect(rows()).toEqual([A]);
    expect(new Set([...cloud.rows, ...cloud.ledger].map(({ _delivery }) => _delivery)).size).toBe(2);
    expect(cloud.forwarded.length).toBe(when === 'after forwarding' ? 2 : 1);
  });

  test.each([
    ['after deciding', { 'receipts.read': 'die-after' }],
    ['after the lookup', { 'table.lookUp': 'die-after' }],
    ['after the append', { 'table.append': 'die-after' }],
  ])('%s, in a takeover, does no more harm', async (_, faults) => {
    const { start, rows, reasons } = setUp();
    await (await start({ 'claims.write': 'die-after' })).push(1, A, START_MS);
    expect((await (await start(faults)).push(2, A, START_MS)).status).toBe('none');
    const last = await start();
    expect([(await last.push(2, A, START_MS)).status, (await last.push(1, A, START_MS)).status]).toEqual([
      'acknowledged',
      'acknowledged',
    ]);
    expect([rows(), reasons()]).toEqual([[A], ['duplicate']]);
  });
});

test('a copy waits out a lease inside its request, and is not dropped on the word of a claim', async () => {
  const { start, rows, clock } = setUp();
  await (await start({ 'claims.write': 'die-after' })).push(1, A);
  clock.nowMs = START_MS + 1000;
  const answer = await (await start()).push(2, { ...A, second: true });
  expect(answer.afterMs).toBeGreaterThan(DEFAULT_LEASE_MS - 1000);
  expect(rows()).toEqual([{ ...A, second: true }]);
});

test('a create whose reply was lost, and which the client sent again, is a win', async () => {
  const { start, rows, count } = setUp();
  expect((await (await start({ 'claims.write': 'retry' })).push(1, A, START_MS)).afterMs).toBeLessThan(1000);
  expect([rows(), count('table.lookUp')]).toEqual([[A], 0]);
});

test.each([
  ['claims.write', 'lose-reply'],
  ['claims.write', 'fail'],
  ['forwarded', 'fail'],
  ['ledger.append', 'fail'],
])('when %s meets %s, the message is refused, and its redelivery makes one row', async (operation, fault) => {
  const { start, rows, reasons } = setUp({ forward: 'onward' });
  const instance = await start({ [operation]: fault });
  expect((await instance.push(1, [A, A], START_MS)).status).toBe('refused');
  expect((await instance.push(1, [A, A], START_MS)).status).toBe('acknowledged');
  expect([rows(), reasons()]).toEqual([[A], ['duplicate']]);
});

test('a failed receipt does not cost the acknowledgement', async () => {
  const { start, rows, reasons } = setUp();
  const instance = await start({ 'receipt.write': 'fail' });
  expect((await instance.push(1, A, START_MS)).status).toBe('acknowledged');
  await instance.push(2, A, START_MS);
  expect([rows(), reasons()]).toEqual([[A], ['duplicate']]);
});

test('a resend of a row that the table refused is kept, with no wait for the lease', async () => {
  const { start, rows, reasons, cloud } = setUp();
  const instance = await start({ 'table.append': 'refuse' });
  expect((await instance.push(1, [A, B])).status).toBe('acknowledged');
  expect([rows(), reasons(), cloud.ledger[0]._payload]).toEqual([[B], ['rejected'], '{"id":"a"}']);
  expect((await instance.push(2, A, START_MS)).afterMs).toBeLessThan(DEFAULT_LEASE_MS);
  expect(rows()).toEqual([B, A]);
});

test('a copy that was collapsed into a refused row takes its place', async () => {
  const { start, rows, reasons } = setUp();
  await (await start({ 'table.append': 'refuse' })).push(1, [A, { ...A, v: 2 }]);
  expect([rows(), reasons()]).toEqual([[{ ...A, v: 2 }], ['rejected']]);
});

test.each([undefined, 'onward'])(
  'nothing is sent so late that it could outlast the lease (forward: %s)',
  async (forward) => {
    const { start, cloud, clock, count } = setUp({ forward });
    const write = cloud.writeClaim.bind(cloud);
    cloud.writeClaim = (claim) => {
      clock.nowMs += DEFAULT_LEASE_MS * 0.6;
      write(claim);
    };
    expect((await (await start()).push(1, A, START_MS)).status).toBe('refused');
    expect(count('table.append') + count('forwarded')).toBe(0);
  },
);

test('concurrent requests share one claim write, one append, one receipt and one line of log', async () => {
  const { start, clock, calls } = setUp();
  const { send, logs } = await start();
  for (let id = 0; id < 100; id++) send(id, { id: id % 80, secret: 'payload' });
  await clock.run();
  expect(calls).toEqual(['claims.write', 'table.append', 'receipt.write', 'ledger.append']);
  expect(logs).toMatchObject([
    { message: 'batch', stream: 'e', kept: 80, duplicate: 20, durationMs: expect.any(Number) },
  ]);
  expect(JSON.stringify(logs)).not.toContain('payload');
});

test('a hot key with a thousand versions on two instances takes a few rounds', async () => {
  const { start, clock, cloud, count } = setUp({ keep: 'latest', orderBy: 'n' });
  const instances = [await start(), await start()];
  const answers = Array.from({ length: 1000 }, (_, n) => instances[n % 2].send(n, { ...A, n }));
  await clock.run();
  expect(answers.every(({ status }) => status === 'acknowledged')).toBe(true);
  expect(JSON.parse(cloud.rowsOf(cloud.keys()[0])[0]._payload).n).toBe(999);
  expect(count('claims.write')).toBeLessThan(6);
});

test('a tie among x, y and x again goes to x in any order, and the second x adds no row', async () => {
  const { start, rows } = setUp({ keep: 'latest', orderBy: 'n' });
  const { push } = await start();
  for (const [id, v] of [
    [1, 'x'],
    [3, 'x'],
    [2, 'y'],
  ])
    await push(id, { ...A, n: 5, v }, START_MS + id);
  expect(rows()).toEqual([{ ...A, n: 5, v: 'x' }]);
});

test.each([[[1, 2, 3]], [[3, 2, 1]], [[2, 1, 3]]])(
  'the same tie in one batch, in the order %j, goes to x',
  async (ids) => {
    const { start, clock, cloud, rows } = setUp({ keep: 'latest', orderBy: 'n' });
    const { send, push } = await start();
    for (const id of ids) send(id, { ...A, n: 5, v: id === 2 ? 'y' : 'x' }, START_MS + id);
    await clock.run();
    await push(2, { ...A, n: 5, v: 'y' }, START_MS + 2);
    expect(rows()).toEqual([{ ...A, n: 5, v: 'x' }]);
    expect(cloud.rows[0]._rank).toMatch(/\.003000Z\/0+3\/0+$/);
  },
);

test('a row takes the rank of a better delivery of its version in the same batch', async () => {
  const { start, cloud } = setUp({ keep: 'latest', orderBy: 'n' });
  await (
    await start()
  ).push(1, [
    { ...A, n: 5 },
    { ...A, n: 5 },
  ]);
  expect(cloud.rows).toMatchObject([{ _delivery: expect.stringMatching(/0$/), _rank: expect.stringMatching(/1$/) }]);
});

describe('an append of unknown outcome', () => {
  /** Fails the first appends, and stores their rows after `landsAfterMs` if that is set. */
  const unconfirmed = ({ cloud, clock }, { landsAfterMs = undefined, times = 1 } = {}) => ({
    alter({ table }) {
      const { append } = table;
      table.append = async (rows) => {
        if (times-- <= 0) return append(rows);
        if (landsAfterMs) clock.after(landsAfterMs, () => cloud.appendRows(rows));
        throw new Outage('the connection was closed');
      };
    },
  });

  test.each([
    ['at once', 1],
    ['near the end of the lease', 24_000],
    ['never', undefined],
  ])('is settled inside the request when its rows land %s', async (_, landsAfterMs) => {
    const world = setUp({ forward: 'onward' });
    const { push, logs } = await world.start({}, unconfirmed(world, { landsAfterMs }));
    expect((await push(1, [A, A])).status).toBe('acknowledged');
    expect([world.rows(), world.reasons(), world.cloud.forwarded.length]).toEqual([[A], ['duplicate'], 1]);
    expect(logs.filter(({ message }) => message === 'batch')).toMatchObject([{ kept: 1, duplicate: 1 }]);
  });

  test('keeps another instance waiting too, so that a row that lands late is not doubled', async () => {
    const world = setUp();
    const first = await world.start({}, unconfirmed(world, { landsAfterMs: 20_000 }));
    const second = await world.start();
    first.send(1, A);
    world.clock.after(1000, () => second.send(2, A));
    await world.clock.run();
    expect([world.rows(), world.reasons()]).toEqual([[A], ['duplicate']]);
  });

  test('is refused the second time', async () => {
    const world = setUp();
    const { push } = await world.start({}, unconfirmed(world, { times: 2 }));
    expect((await push(1, A, START_MS)).status).toBe('refused');
    expect((await push(1, A, START_MS)).status).toBe('acknowledged');
    expect(world.rows()).toEqual([A]);
  });
});

test('after an append that failed for certain, the redelivery needs no wait and no lookup', async () => {
  const { start, rows, count } = setUp();
  const alter = ({ table }) => (table.append = () => Promise.reject(new Outage('no such table', { certain: true })));
  expect((await (await start({}, { alter })).push(1, A, START_MS)).status).toBe('refused');
  expect((await (await start()).push(1, A, START_MS)).afterMs).toBeLessThan(1000);
  expect([rows(), count('table.lookUp')]).toEqual([[A], 0]);
});

test('a version that the table refused does not hide the row before it', async () => {
  const { start, rows } = setUp({ keep: 'latest', orderBy: 'n' });
  await (await start()).push(1, { ...A, n: 2 });
  const { push } = await start({ 'table.append': 'refuse' });
  await push(2, { ...A, n: 3 });
  await push(3, { ...A, n: 1 });
  expect(rows()).toEqual([{ ...A, n: 2 }]);
});

test('a record that the forward topic refuses is ledgered, and the others go through', async () => {
  const { start, rows, cloud } = setUp({ forward: 'onward' });
  expect((await (await start({ forwarded: 'refuse' })).push(1, [A, B])).status).toBe('acknowledged');
  expect([rows(), cloud.forwarded.map(({ data }) => `${data}`)]).toEqual([[B], ['{"id":"b"}']]);
  expect(cloud.ledger).toMatchObject([
    { _reason: 'rejected', _detail: 'the forward topic refused the record: planted', _payload: '{"id":"a"}' },
  ]);
  expect([...cloud.receipts.values()].flatMap(({ keys }) => keys)).toEqual([cloud.rows[0]._key]);
});

test('a receipt tells the rows that its batch appended from those that it found', async () => {
  const { start, cloud } = setUp({ time: 't' });
  await (await start({ 'receipt.write': 'die-before' })).push(1, { ...A, t: onDay(0) });
  await (
    await start()
  ).push(2, [
    { ...A, t: onDay(1) },
    { ...B, t: onDay(1) },
  ]);
  const today = Math.floor(START_MS / 86_400_000);
  const sum = BigInt(`0x${cloud.rows[1]._key.slice(0, 12)}`);
  expect([...cloud.receipts.values()].map(({ summary }) => summary)).toEqual([
    { appended: [{ day: today + 1, count: 1, sum }], found: [] },
    { appended: [], found: [{ day: today, count: 1 }] },
  ]);
});

test('a record older than the retention is ledgered whole, and never claimed', async () => {
  const { start, rows, cloud } = setUp({ time: 't', retention: { table: '30d' } });
  const old = { ...A, t: onDay(-30.1) };
  const retained = { ...B, t: onDay(-29.9) };
  await (await start()).push(1, [old, retained]);
  expect([rows(), cloud.claims.size]).toEqual([[retained], 1]);
  expect(cloud.ledger).toMatchObject([
    { _reason: 'late', _detail: "older than the table's retention of 30d", _payload: JSON.stringify(old) },
  ]);
});

test.each([
  ['while its claim lasts', 1],
  ['after its claim has expired', 20],
])('an erased key does not come back %s', async (_, day) => {
  const { start, cloud, goToDay } = setUp({ time: 't', forward: 'onward', columns: { name: 'string' } });
  const record = { ...A, t: onDay(0), name: 'Ada' };
  const { push } = await start();
  await push(1, record, START_MS);
  const row = cloud.rows[0];
  Object.assign(row, { name: null, _payload: null, _row_id: row._row_id + ERASED_SUFFIX });
  cloud.claims.get(row._key).erased = true;
  goToDay(day);
  await push(1, record, START_MS);
  await push(2, { ...record, more: 1 });
  expect([cloud.rows.length, cloud.forwarded.length]).toEqual([1, 1]);
  expect(cloud.ledger).toMatchObject([{ _reason: 'conflict', name: null, _payload: null }]);
});

test('a schema that cannot be fetched refuses the message, and ledgers nothing', async () => {
  const { start, cloud, clock, rows } = setUp({ format: 'avro', schema: 'projects/my-project/schemas/events' });
  const attributes = { googclient_schemaencoding: 'JSON', googclient_schemarevisionid: 'a1b2c3d4' };
  const down = await start({}, { schemas: () => Promise.reject(new Outage('down')) });
  expect((await down.push(1, A, START_MS, attributes)).status).toBe('refused');
  expect(cloud.ledger).toEqual([]);
  const definition = JSON.stringify({ type: 'record', name: 'E', fields: [{ name: 'id', type: 'string' }] });
  const up = await start({}, { schemas: async () => definition });
  // Loading the Avro code takes real time, which the simulated clock does not wait for.
  const answer = up.send(1, A, START_MS, attributes);
  while (answer.status === 'none') await clock.run();
  expect(rows()).toEqual([A]);
});
