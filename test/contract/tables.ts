import { expect, test } from 'vitest';
import { DAY_MICROS, formatTime } from '../../shared/records/time.js';
import { standingOf } from '../../shared/records/winner.js';
import { tableRow } from '../../shared/tables/rows.js';
import { NOW } from './fixture.js';

export function tableTests(open) {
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
    const appendAndFind = async (each) => {
      await append(each);
      return (await table.lookUp([each.key], undefined)).size;
    };
    const found = await Promise.all(Array.from({ length: 20 }, (_, id) => appendAndFind(event(id))));
    expect([found, await select('events', 'COUNT(*) AS n')]).toEqual([Array(20).fill(1), [{ n: 20n }]]);
  });
}

export function warehouseTests(open) {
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
