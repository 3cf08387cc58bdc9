import { describe, expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { openPipeline } from '../../shared/dedupe/pipeline.js';
import { DEFAULT_LEASE_MS } from '../../shared/dedupe/timing.js';
import { chanceFrom } from '../simulation/chance.mjs';
import { Clock } from '../simulation/clock.mjs';
import { Cloud } from '../simulation/cloud.mjs';
import { Instance } from '../simulation/instance.mjs';

const START_MS = Date.parse('2026-02-25T10:00:00Z');
const HOUR_MS = 3_600_000;

/** Simulated services and a fake clock. Each instance meets the faults given to it once. */
function setUp(options = {}) {
  const stream = parseStream('e', { key: ['id'], window: '1h', ...options });
  const [cloud, clock, calls] = [new Cloud(stream), new Clock(START_MS), []];
  const chance = { ...chanceFrom(1), happens: () => false };
  const start = async (faults = {}) => {
    const faultIn = (operation) => {
      calls.push(operation);
      const fault = faults[operation];
      delete faults[operation];
      return fault;
    };
    const { backend, runtime, logs } = new Instance({ cloud, clock, chance, faultIn });
    const pipeline = await openPipeline(stream, backend, { runtime });
    const send = (id, record, atMs = START_MS) => {
      const answer = { status: 'none' };
      const message = {
        id: `${id}`,
        data: Buffer.from(JSON.stringify(record)),
        publishedAt: BigInt(atMs) * 1000n,
        attributes: {},
      };
      pipeline.accept(message).then(
        () => Object.assign(answer, { status: 'acknowledged', afterMs: clock.nowMs - START_MS }),
        () => Object.assign(answer, { status: 'refused' }),
      );
      return answer;
    };
    const push = async (...args) => {
      const answer = send(...args);
      await clock.run();
      return answer;
    };
    return { send, push, logs };
  };
  return {
    ...{ cloud, clock, calls, start },
    rows: () => cloud.rows.map(({ _payload }) => JSON.parse(_payload)),
    reasons: () => cloud.ledger.map(({ _reason }) => _reason),
    count: (operation) => calls.filter((call) => call === operation).length,
  };
}

const A = { id: 'a' };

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
    expect((await (await start(faults)).push(1, [A, A])).status).toBe('none');
    expect((await (await start()).push(1, [A, A])).status).toBe('acknowledged');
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
    await (await start({ 'claims.write': 'die-after' })).push(1, A);
    expect((await (await start(faults)).push(2, A)).status).toBe('none');
    const last = await start();
    expect([(await last.push(2, A)).status, (await last.push(1, A)).status]).toEqual(['acknowledged', 'acknowledged']);
    expect([rows(), reasons()]).toEqual([[A], ['duplicate']]);
  });
});

test('a copy waits out a lease inside its request, and is not dropped on the word of a claim', async () => {
  const { start, rows } = setUp();
  await (await start({ 'claims.write': 'die-after' })).push(1, A);
  const answer = await (await start()).push(2, { ...A, second: true });
  expect(answer.afterMs).toBeGreaterThan(DEFAULT_LEASE_MS);
  expect(rows()).toEqual([{ ...A, second: true }]);
});

test('a create whose reply was lost, and which the client sent again, is a win', async () => {
  const { start, rows, count } = setUp();
  expect((await (await start({ 'claims.write': 'retry' })).push(1, A)).afterMs).toBeLessThan(1000);
  expect([rows(), count('table.lookUp')]).toEqual([[A], 0]);
});

test.each([
  ['claims.write', 'lose-reply'],
  ['claims.write', 'fail'],
  ['forwarded', 'fail'],
  ['table.append', 'fail'],
  ['table.append', 'lose-reply'],
  ['ledger.append', 'fail'],
])('when %s meets %s, the message is refused, and its redelivery makes one row', async (operation, fault) => {
  const { start, rows, reasons } = setUp({ forward: 'onward' });
  const instance = await start({ [operation]: fault });
  expect((await instance.push(1, [A, A])).status).toBe('refused');
  expect((await instance.push(1, [A, A])).status).toBe('acknowledged');
  expect([rows(), reasons()]).toEqual([[A], ['duplicate']]);
});

test('a failed receipt does not cost the acknowledgement', async () => {
  const { start, rows, reasons } = setUp();
  const instance = await start({ 'receipt.write': 'fail' });
  expect((await instance.push(1, A)).status).toBe('acknowledged');
  await instance.push(2, A);
  expect([rows(), reasons()]).toEqual([[A], ['duplicate']]);
});

test('a resend of a row that the table refused is kept, with no wait for the lease', async () => {
  const { start, rows, reasons, cloud } = setUp();
  const instance = await start({ 'table.append': 'refuse' });
  expect((await instance.push(1, [A, { id: 'b' }])).status).toBe('acknowledged');
  expect([rows(), reasons(), cloud.ledger[0]._payload]).toEqual([[{ id: 'b' }], ['rejected'], '{"id":"a"}']);
  expect((await instance.push(2, A)).afterMs).toBeLessThan(DEFAULT_LEASE_MS);
  expect(rows()).toEqual([{ id: 'b' }, A]);
});

test('a copy that was collapsed into a refused row takes its place', async () => {
  const { start, rows, reasons } = setUp();
  await (await start({ 'table.append': 'refuse' })).push(1, [A, { ...A, v: 2 }]);
  expect([rows(), reasons()]).toEqual([[{ ...A, v: 2 }], ['rejected']]);
});

test('no append starts so late that it could outlast the lease', async () => {
  const { start, cloud, clock, count } = setUp();
  const write = cloud.writeClaim.bind(cloud);
  cloud.writeClaim = (claim) => ((clock.nowMs += DEFAULT_LEASE_MS * 0.6), write(claim));
  expect((await (await start()).push(1, A)).status).toBe('refused');
  expect(count('table.append')).toBe(0);
});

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

test('a backlog whose claims were deleted is settled by one lookup', async () => {
  const { start, clock, cloud, rows, reasons, count } = setUp();
  const { push, send } = await start();
  await push(1, A);
  cloud.expire((clock.nowMs += 2 * HOUR_MS - 1000));
  expect(cloud.claims.size).toBe(1);
  cloud.expire((clock.nowMs += 48 * HOUR_MS));
  expect(cloud.claims.size).toBe(0);
  for (const [id, record] of [
    [1, A],
    [2, A],
    [3, { id: 'b' }],
  ])
    send(id, record);
  await clock.run();
  expect([rows(), reasons(), count('table.lookUp')]).toEqual([[A, { id: 'b' }], ['duplicate'], 1]);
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
