// What the claim protocol and reconciliation count on, asked of every backend alike.
import { describe, expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { deliveryOf, messageDelivery } from '../../shared/records/delivery.js';
import { standingOf } from '../../shared/records/rank.js';
import { readerFor } from '../../shared/records/reader.js';
import { DAY_MICROS, formatTime, microsOf } from '../../shared/records/time.js';
import { ledgerRow, tableRow } from '../../shared/tables/rows.js';

const TYPES = ['string', 'integer', 'numeric', 'float', 'boolean', 'timestamp', 'date', 'json'];
const COLUMNS = Object.fromEntries(TYPES.map((type) => [`a_${type}`, type]));
const NOW = microsOf(Date.now()) + 123n;
const LIMIT_MS = 100_000;

const batchesOf = (claims) => new Map([...claims].map(([key, { batch }]) => [key, batch]));

/**
 * `create(rules)` gives `{ backend, warehouse, forwarded }` for an empty deployment of `rules`, and closes it when the
 * test ends. `forwarded(topic)` gives the text of each record that the topic has had.
 */
export function contract(create) {
  async function open(options = {}) {
    const rules = { key: ['id'], time: 'time', columns: COLUMNS, ...options };
    const stream = parseStream('events', rules);
    const made = await create({ streams: { events: rules } });
    const stores = await made.backend.open(stream);
    let position = 0;
    const read = (payload, attributes = {}) => {
      const delivery = deliveryOf(messageDelivery(NOW, '1'), position++);
      return readerFor(stream)({ payload, attributes, publishedAt: NOW, delivery });
    };
    const event = (id, time = NOW, more = {}) => read(JSON.stringify({ id, time: formatTime(time), ...more }));
    const append = (...events) => {
      const rows = events.map((each) => tableRow(stream, each, NOW + BigInt(position++), `row-${position}`));
      return stores.table.append(rows, LIMIT_MS);
    };
    const select = (table, what = '*', rest = '', parameters) => {
      const sql = `SELECT ${what} FROM ${made.warehouse.dialect.table(table)} ${rest}`;
      return made.warehouse.query({ sql, parameters });
    };
    return { ...made, ...stores, stream, read, event, append, select };
  }

  describe('claims', () => claimTests(open));
  describe('receipts', () => receiptTests(open));
  describe('the table', () => tableTests(open));
  describe('the warehouse', () => warehouseTests(open));
  describe('the other stores', () => otherTests(open));
}

function bid(event, batch, replaces, expireAtMs = 1_900_000_000_123) {
  return { key: event.key, claim: { ...standingOf(event), batch, leaseUntilMs: 1234, expireAtMs }, replaces };
}

function claimTests(open) {
  test('a claim is read back as it was written, and a key without one is missing', async () => {
    const { claims, event } = await open({ keep: 'latest' });
    const writes = [bid(event('a'), 'one'), bid(event('b', -1n), '', undefined, Infinity)];
    const written = await claims.write(writes);
    expect(written).toEqual(new Map(writes.map(({ key, claim }) => [key, { ...claim, version: expect.any(String) }])));
    expect(await claims.read([...written.keys(), event('c').key])).toEqual(written);
    expect([await claims.read([]), await claims.write([])]).toEqual([new Map(), new Map()]);
  });

  test('a create loses to the claim that is there, and the rest of its batch still wins', async () => {
    const { claims, event } = await open();
    const [a, b] = [event('a'), event('b')];
    const first = await claims.write([bid(a, 'one')]);
    const second = await claims.write([bid(event('a'), 'two'), bid(b, 'two')]);
    expect([second.get(a.key), second.get(b.key).batch]).toEqual([first.get(a.key), 'two']);
  });

  test('a replacement needs the version that is there, and changes it', async () => {
    const { claims, event } = await open();
    const [a, b] = [event('a'), event('b')];
    const { version } = (await claims.write([bid(a, 'one')])).get(a.key);
    const replaced = (await claims.write([bid(a, 'two', version)])).get(a.key);
    expect([replaced.batch, replaced.version === version]).toEqual(['two', false]);
    const stale = await claims.write([bid(a, 'three', version), bid(b, 'three', version)]);
    expect(stale).toEqual(new Map([[a.key, replaced]]));
  });

  test('of racing creates exactly one wins, and so of racing replacements', async () => {
    const { claims, event } = await open();
    const a = event('a');
    let version;
    for (const batches of ['abcd', 'efgh']) {
      const race = [...batches].map(async (batch) => [
        batch,
        (await claims.write([bid(a, batch, version)])).get(a.key),
      ]);
      const winners = (await Promise.all(race)).filter(([batch, claim]) => claim?.batch === batch);
      expect(winners.map(([, claim]) => claim)).toEqual([(await claims.read([a.key])).get(a.key)]);
      version = winners[0][1].version;
    }
  });

  test('a write may be larger than one request', async () => {
    const { claims, event } = await open();
    const events = Array.from({ length: 1100 }, (_, id) => event(id));
    const ofOne = new Map(events.map(({ key }) => [key, 'one']));
    expect(batchesOf(await claims.write(events.map((each) => bid(each, 'one'))))).toEqual(ofOne);
    expect(batchesOf(await claims.read([...ofOne.keys()]))).toEqual(ofOne);
  });
}

function receiptTests(open) {
  async function isVouched(claims, { key }) {
    const { batch } = (await claims.read([key])).get(key);
    return (await claims.readReceipts([batch])).get(batch)?.has(key);
  }

  test('a claim is vouched for only once its receipt lists it', async () => {
    const { claims, event, append } = await open();
    const [listed, refused] = [event('a'), event('b')];
    await claims.write([bid(listed, 'one'), bid(refused, 'one')]);
    await append(listed);
    expect(await isVouched(claims, listed)).toBeUndefined();
    await claims.writeReceipt({ batch: 'one', keys: [listed.key], expireAtMs: Infinity });
    expect([await isVouched(claims, listed), await isVouched(claims, refused)]).toEqual([true, false]);
    expect((await claims.write([bid(event('a'), 'two')])).get(listed.key)).toMatchObject(standingOf(listed));
  });

  test('a receipt that lists nothing is still a receipt', async () => {
    const { claims, event } = await open();
    await claims.writeReceipt({ batch: 'one', keys: [], expireAtMs: 1_900_000_000_000 });
    const receipts = await claims.readReceipts(['one', 'two']);
    expect([[...receipts.keys()], receipts.get('one').has(event('a').key)]).toEqual([['one'], false]);
  });
}

function tableTests(open) {
  test('every type of cell is stored exactly', async () => {
    const { read, append, select, stream } = await open();
    const values = [
      `"a_string":"'\\"\\\\ \\n é😀","a_integer":9223372036854775807,"a_float":5e-324,"a_boolean":true,
       "a_numeric":99999999999999999999999999999.999999999,"a_timestamp":"9999-12-31T23:59:59.999999Z",
       "a_date":"9999-12-31","a_json":{"n":12345678901234567890}`,
      `"a_string":"","a_integer":-9223372036854775808,"a_float":-1.5,"a_boolean":false,"a_numeric":-0.000000001,
       "a_timestamp":"1969-12-31T23:59:59.999999Z","a_date":"1969-12-31","a_json":[1,"two"]`,
      `"a_integer":0,"a_numeric":0,"a_float":0,"a_timestamp":"0001-01-01T00:00:00.000001Z","a_date":"0001-01-01"`,
    ];
    const events = values.map((fields, id) => read(`{"id":${id},"time":"${formatTime(NOW)}",${fields}}`, { a: 'b' }));
    expect(await append(...events)).toEqual([]);
    const rows = await select('events', '*', 'ORDER BY _delivery');
    expect(rows).toEqual(events.map((each) => tableRow(stream, each, expect.any(BigInt), expect.any(String))));
    expect(rows[1]).toMatchObject({ a_integer: -(2n ** 63n), a_numeric: '-0.000000001', a_timestamp: -1n });
  });

  test.each([
    ['first', 0],
    ['earliest', 1],
    ['latest', 2],
  ])('under keep: %s, a lookup and the view agree on the best row', async (keep, best) => {
    const { table, event, append, select } = await open({ keep });
    const versions = [1n, 0n, 3n, 2n].map((offset) => event('a', NOW + offset, { offset: String(offset) }));
    await append(...versions, event('b'));
    const { key, delivery } = versions[best];
    expect(await table.lookUp([key, event('c').key], undefined)).toEqual(new Map([[key, standingOf(versions[best])]]));
    expect(await select('events_current', '_delivery', `WHERE _key = '${key}'`)).toEqual([{ _delivery: delivery }]);
  });

  test('a lookup searches its spans, from their start up to their end', async () => {
    const { table, event, append } = await open();
    const events = [-1n, 0n, 9n, 10n, -DAY_MICROS].map((offset, id) => event(id, NOW + offset));
    await append(...events);
    const keys = events.map(({ key }) => key);
    const spans = [
      { from: NOW - DAY_MICROS, to: NOW - 5n },
      { from: NOW, to: NOW + 10n },
    ];
    expect(new Set((await table.lookUp(keys, spans)).keys())).toEqual(new Set([keys[1], keys[2], keys[4]]));
    expect([await table.lookUp(keys, []), await table.lookUp([], undefined)]).toEqual([new Map(), new Map()]);
    expect(table.refuses(NOW, Date.now())).toBeUndefined();
  });

  test('appends beside lookups are all stored, and each lookup sees those before it', async () => {
    const { table, event, append, select } = await open();
    const appendAndFind = async (each) => (await append(each), (await table.lookUp([each.key], undefined)).size);
    const found = await Promise.all(Array.from({ length: 20 }, (_, id) => appendAndFind(event(id))));
    expect([found, await select('events', 'COUNT(*) AS n')]).toEqual([Array(20).fill(1), [{ n: 20n }]]);
  });
}

function warehouseTests(open) {
  test('parameters are values, never SQL, and DML counts its rows', async () => {
    const { warehouse, event, append, select } = await open();
    const text = `'; DROP TABLE events; -- @a $b ? {{projectId}}`;
    await append(event('a', NOW, { a_string: text, a_numeric: '1.10' }), event('b', NOW, { a_numeric: '2.20' }));
    const { dialect } = warehouse;
    const where = `WHERE a_string = ${dialect.parameter('text')} AND _event_time = ${dialect.parameter('time')}`;
    const parameters = { text: { type: 'string', value: text }, time: { type: 'timestamp', value: NOW } };
    expect(await select('events', 'SUM(a_numeric) AS total')).toEqual([{ total: '3.3' }]);
    const remove = { sql: `DELETE FROM ${dialect.table('events')} ${where}`, parameters };
    expect([await warehouse.execute(remove), await warehouse.execute(remove)]).toEqual([1, 0]);
    expect(await select('events', 'a_numeric')).toEqual([{ a_numeric: '2.2' }]);
  });

  test('a long result comes whole', async () => {
    const { warehouse, event, append, select } = await open();
    await append(...Array.from({ length: 110 }, (_, id) => event(id)));
    const join = `AS a CROSS JOIN ${warehouse.dialect.table('events')} AS b`;
    const pairs = await select('events', 'a._key AS one, b._key AS two', join);
    expect(new Set(pairs.map(({ one, two }) => one + two)).size).toBe(110 * 110);
  });

  test('a statement that cannot run is an error, never an empty result', async () => {
    await expect((await open()).select('absent')).rejects.toThrow(/absent/);
  });
}

function otherTests(open) {
  test('the ledger keeps bytes that are not UTF-8, with their attributes', async () => {
    const { ledger, stream, read, select } = await open();
    const record = read(Buffer.from([0x7b, 0xff, 0x00]), { source: 'till' });
    const entry = ledgerRow(stream, { record, reason: 'rejected', detail: record.cause }, NOW);
    expect(await ledger.append([entry], LIMIT_MS)).toEqual([]);
    const [row] = await select('events_dropped');
    expect([...row._payload_bytes]).toEqual([0x7b, 0xff, 0x00]);
    expect(row).toMatchObject({ _reason: 'rejected', _key: null, _payload: null, _attributes: '{"source":"till"}' });
  });

  test('remembered rules are written conditionally, and listed', async () => {
    const { rules } = (await open()).backend;
    expect([await rules.read('one'), await rules.list()]).toEqual([undefined, new Map()]);
    expect([await rules.write('one', 'a', undefined), await rules.write('one', 'b', undefined)]).toEqual([true, false]);
    const { text, version } = await rules.read('one');
    expect([text, await rules.write('one', 'c', version), await rules.write('one', 'd', version)]).toEqual([
      'a',
      true,
      false,
    ]);
    await rules.write('two', 'é', undefined);
    expect(Object.fromEntries(await rules.list())).toEqual({ one: 'c', two: 'é' });
  });

  test('the forward topic gets each record, and is there only if the rules ask', async () => {
    expect((await open()).forward).toBeUndefined();
    const { forward, forwarded } = await open({ forward: 'kept-events' });
    const records = ['{"id": 1.0}', '{"id":"é"}'];
    await forward.publish(records.map((text) => ({ data: Buffer.from(text), attributes: { source: 'till' } })));
    expect((await forwarded('kept-events')).sort()).toEqual(records);
  });
}
