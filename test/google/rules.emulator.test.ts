// Each rule, on two instances of the pipeline that share nothing but the emulators.
import { expect, onTestFinished, test } from 'vitest';
import { openPipeline } from '../../shared/dedupe/pipeline.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import { googleBackend } from '../../shared/google/backend.js';
import { microsOf } from '../../shared/records/time.js';
import { bytesOf } from '../emulators/function.mjs';
import { deploy, describeOnEmulators } from '../emulators/vitest.mjs';

const HOUR = 3_600_000;
const DAY = 86_400_000;
const NOW = Date.now();
const at = (offsetMs) => new Date(NOW + offsetMs).toISOString();

let turnStartMs;

/**
 * A clock that stands still within a turn of the event loop. A busy machine could otherwise make a decode look slow,
 * and split messages that are sent together over several batches.
 */
function nowMs() {
  if (turnStartMs === undefined) {
    turnStartMs = Date.now();
    setImmediate(() => (turnStartMs = undefined));
  }
  return turnStartMs;
}

const runtime = { ...realRuntime, nowMs, log: () => undefined };

async function instancesOf(deployment, stream) {
  const open = () => {
    const backend = googleBackend(deployment);
    onTestFinished(() => backend.close());
    return openPipeline(stream, backend, { runtime });
  };
  const instances = await Promise.all([open(), open()]);
  let sent = 0;
  /** Messages go to the instances in turn, and are published in the order of these calls. */
  return (record, { attributes = {}, publishedMs = NOW, id = ++sent } = {}) => {
    const message = { id: String(id), publishedAt: microsOf(publishedMs), data: bytesOf(record), attributes };
    return instances[id % 2].accept(message);
  };
}

/** Records are told apart by their `tag`. */
async function stream(rules) {
  const deployment = await deploy({ streams: { events: { key: ['id'], columns: { tag: 'string' }, ...rules } } });
  const send = await instancesOf(deployment, deployment.rules.streams[0]);
  const tagsIn = async (table) =>
    (await deployment.query(`SELECT tag FROM {${table}} ORDER BY tag`)).map(({ tag }) => tag);
  return {
    deployment,
    send,
    rows: () => tagsIn('events'),
    current: () => tagsIn('events_current'),
    async inTurn(...records) {
      for (const record of records) await send(record);
    },
    async dropped() {
      const rows = await deployment.query('SELECT tag, _reason FROM {events_dropped} ORDER BY tag, _reason');
      return rows.map(({ tag, _reason }) => `${tag} ${_reason}`);
    },
  };
}

describeOnEmulators('keys', () => {
  test('a composite key of nested fields compares as text, and other content is a conflict', async () => {
    const { inTurn, rows, dropped } = await stream({ key: ['order.id', 'line'] });
    const record = (id, line, tag) => ({ order: { id }, line, tag });
    await inTurn(
      record(42, 1, 'a'),
      record(42, 1, 'a'),
      record('42', '1', 'b'),
      record('042', 1, 'c'),
      record(42, 2, 'd'),
    );
    expect([await rows(), await dropped()]).toEqual([
      ['a', 'c', 'd'],
      ['a duplicate', 'b conflict'],
    ]);
  });

  test('with no key the whole record is one, less what is ignored', async () => {
    const { inTurn, rows, dropped } = await stream({ key: undefined, ignore: ['attempt'] });
    await inTurn({ tag: 'a', n: 1, attempt: 1 }, '{"attempt":2,"n":1.0,"tag":"a"}', { tag: 'a', n: 2, attempt: 1 });
    expect([await rows(), await dropped()]).toEqual([['a', 'a'], ['a duplicate']]);
  });

  test('an attribute can be the key', async () => {
    const { send, rows, dropped } = await stream({ key: ['@attributes.eventId'] });
    for (const [tag, eventId] of ['a1', 'b1', 'c2']) await send({ tag }, { attributes: { eventId } });
    await send({ tag: 'd' });
    expect([await rows(), await dropped()]).toEqual([
      ['a', 'c'],
      ['b conflict', 'd rejected'],
    ]);
  });

  test('normalize matches spellings, and leaves the record as it was', async () => {
    const { inTurn, rows } = await stream({ key: ['tag'], normalize: true });
    await inTurn({ tag: ' Ａda  LANE' }, { tag: 'ada lane' }, { tag: 'adalane' });
    expect(await rows()).toEqual([' Ａda  LANE', 'adalane']);
  });

  test.each([
    ['reject', ['d'], ['a rejected', 'b rejected', 'c rejected']],
    ['allow', ['a', 'c', 'd'], ['b conflict']],
  ])('nullKeys: %s', async (nullKeys, kept, others) => {
    const { inTurn, rows, dropped } = await stream({ nullKeys });
    await inTurn({ id: null, tag: 'a' }, { tag: 'b' }, { id: '', tag: 'c' }, { id: 'null', tag: 'd' });
    expect([await rows(), await dropped()]).toEqual([kept, others]);
  });

  test('per keeps a row for each period', async () => {
    const { inTurn, rows } = await stream({ time: 'time', per: '1h' });
    const record = (ms, tag) => ({ id: 1, time: at(ms - (NOW % HOUR)), tag });
    await inTurn(record(0, 'a'), record(HOUR - 1, 'b'), record(-1, 'c'));
    expect(await rows()).toEqual(['a', 'c']);
  });
});

describeOnEmulators('keep', () => {
  test('a better version supersedes the row in the view, and a worse one goes to the ledger', async () => {
    const { inTurn, rows, current, dropped } = await stream({ keep: 'latest', orderBy: 'version' });
    const record = (version, tag) => ({ id: 1, version, tag });
    await inTurn(record(9, 'a'), record(10, 'b'), record(2, 'c'), record(10, 'b'));
    expect([await rows(), await current()]).toEqual([['a', 'b'], ['b']]);
    expect(await dropped()).toEqual(['b duplicate', 'c superseded']);
  });

  test.each([
    ['earliest', 'first of the oldest'],
    ['latest', 'last of the newest'],
  ])('%s keeps the %s, in whichever order two instances get them', async (keep, winner) => {
    const { send, current } = await stream({ keep, time: 'time' });
    const versions = [
      [0, 'middle'],
      [-1, 'first of the oldest'],
      [-1, 'last of the oldest'],
      [1, 'first of the newest'],
      [1, 'last of the newest'],
    ];
    const deliver = (id, index) =>
      send({ id, time: at(versions[index][0]), tag: versions[index][1] }, { id: index + 1 });
    const orders = ['01234', '43210', '20413', '31042'];
    await Promise.all([
      ...orders.map(async (order) => {
        for (const index of order) await deliver(order, Number(index));
      }),
      ...orders.flatMap((order) => [...order].map((index) => deliver(`${order} at once`, Number(index)))),
    ]);
    expect(await current()).toEqual(Array(2 * orders.length).fill(winner));
  });

  test('a hot key costs a few rows, and each of its versions is accounted for', async () => {
    const { send, rows, current, dropped } = await stream({ keep: 'latest', orderBy: 'version' });
    const versions = Array.from({ length: 600 }, (_, index) => (index * 7) % 600);
    await Promise.all(versions.map((version) => send({ id: 1, version, tag: String(version) })));
    const kept = await rows();
    const others = await dropped();
    expect([await current(), kept.length <= 2]).toEqual([['599'], true]);
    expect([...kept.map((tag) => `${tag} superseded`), ...others].sort()).toEqual(
      versions.map((version) => `${version} superseded`).sort(),
    );
  });
});

describeOnEmulators('time', () => {
  test.each([
    ['check', ['late', 'on time'], ['late duplicate']],
    ['drop', ['on time'], ['late late', 'late late']],
  ])('late: %s', async (late, kept, others) => {
    const { deployment, send, rows, dropped } = await stream({ time: 'time', window: '1h', late });
    const old = { id: 1, time: at(-9 * DAY), tag: 'late' };
    await Promise.all([send(old), send({ id: 2, time: at(-HOUR), tag: 'on time' })]);
    await deployment.expire('events', 'claims');
    await send(old);
    expect([await rows(), await dropped()]).toEqual([kept, others]);
  });

  test('a backlog older than remember, whose claims are gone, is neither lost nor doubled', async () => {
    const { deployment, send, rows, dropped } = await stream({ time: 'time', window: '1h', late: 'drop' });
    const tags = Array.from({ length: 60 }, (_, index) => String(10 + index));
    const deliver = (tag, id) => send({ id: tag, time: at(-9 * DAY), tag }, { publishedMs: NOW - 9 * DAY, id });
    await Promise.all(tags.slice(0, 30).map((tag, index) => deliver(tag, index)));
    expect(await deployment.expire('events', 'claims')).toBe(30);
    await deployment.expire('events', 'receipts');
    // The first 30 are redeliveries; then comes a fresh copy of all 60.
    await Promise.all([...tags, ...tags].map((tag, index) => deliver(tag, index < 60 ? index : index + 1)));
    expect([await rows(), await dropped()]).toEqual([tags, tags.map((tag) => `${tag} duplicate`)]);
  });

  test.each([
    ['1h', expect.objectContaining({ timestampValue: expect.any(String) })],
    ['forever', undefined],
  ])('window: %s sets the TTL of claims and receipts', async (window, expireAt) => {
    const { deployment, inTurn, rows } = await stream({ time: 'time', window });
    await inTurn({ id: 1, time: at(0), tag: 'a' }, { id: 1, time: at(-900 * DAY), tag: 'b' });
    expect(await rows()).toEqual(['a']);
    for (const collection of ['claims', 'receipts']) {
      const documents = await deployment.documents('events', collection);
      expect(documents.map(({ fields }) => fields.expireAt)).toEqual([expireAt]);
    }
  });

  test('timezone and timeFormat say how times are read', async () => {
    const rules = { time: 'time', timezone: 'Asia/Kolkata', timeFormat: 'dd/MM/yyyy HH:mm' };
    const { deployment, inTurn, dropped } = await stream(rules);
    const year = new Date(NOW).getUTCFullYear() - 1;
    await inTurn({ id: 1, time: `02/03/${year} 05:00` }, { id: 2, time: 'soon', tag: 'b' });
    const _event_time = microsOf(Date.parse(`${year}-03-01T23:30:00Z`));
    expect(await deployment.query('SELECT _event_time FROM {events}')).toEqual([{ _event_time }]);
    expect(await dropped()).toEqual(['b rejected']);
  });
});

describeOnEmulators('outputs', () => {
  test('forward publishes each kept record once, unchanged, with its attributes and key', async () => {
    const { deployment, send } = await stream({ forward: 'kept-events' });
    const text = '{ "id" : 1.0,\n  "tag": "é" }';
    const attributes = { source: 'till' };
    await Promise.all([send(text, { attributes }), send(text, { attributes }), send('{"tag":"no key"}')]);
    const [{ _key }] = await deployment.query('SELECT _key FROM {events}');
    expect(await deployment.pull('kept-events')).toMatchObject([
      { data: Buffer.from(text), attributes: { ...attributes, firstseen_key: _key } },
    ]);
  });

  test('a record that cannot be forwarded gets no row, and is kept when it comes again', async () => {
    const { deployment, send, rows } = await stream({ forward: 'kept-events' });
    const topic = `projects/${deployment.project}/topics/kept-events`;
    await deployment.pubSub('DELETE', topic);
    await expect(send({ id: 1, tag: 'a' })).rejects.toThrow(/could not forward.*NOT_FOUND/);
    expect(await rows()).toEqual([]);
    await deployment.pubSub('PUT', topic, {});
    await send({ id: 1, tag: 'a' });
    expect(await rows()).toEqual(['a']);
  });

  test('a join matches current rows, and does not fan out', async () => {
    const deployment = await deploy({
      streams: {
        orders: { key: ['id'], columns: { id: 'string', customer_id: 'integer' } },
        customers: { key: ['id'], keep: 'latest', orderBy: 'version', columns: { id: 'integer', name: 'string' } },
      },
      joins: { named_orders: { from: 'orders', to: 'customers', match: { customer_id: 'id' } } },
    });
    const [order, customer] = await Promise.all(deployment.rules.streams.map((each) => instancesOf(deployment, each)));
    await customer({ id: 7, version: 1, name: 'Old Name' });
    await customer({ id: 7, version: 2, name: 'New Name' });
    await order([
      { id: 'A', customer_id: 7 },
      { id: 'A', customer_id: 7 },
      { id: 'B', customer_id: 8 },
    ]);
    const joined = await deployment.query('SELECT id, customers_id, name FROM {named_orders}');
    expect(joined).toEqual([{ id: 'A', customers_id: 7n, name: 'New Name' }]);
  });
});
