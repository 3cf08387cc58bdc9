// A record's key, fingerprint and rank rest on nothing but the record and the identity rules.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseStream } from '../../../shared/config/parse.js';
import { readerFor } from '../../../shared/records/reader.js';
import { settledAttributes, settledValuesIn } from '../../../shared/records/settled-values.js';
import { scratch } from '../../support/cli.js';
import { rowsIn, runIn, runOn, writeRules } from '../../support/run.js';

test.each(['in.csv', 'in.parquet'])(
  'adding columns changes no key of %s, and the file settles their values',
  async (file) => {
    const dir = scratch({ 'in.csv': 'Item;Sold On\nA;03/04/2026\nB;13/04/2026\n' });
    await runIn(dir, 'in.csv --out in.parquet');
    writeRules(dir, { s: {} });
    await runIn(dir, `${file} --state state`);
    writeRules(dir, { s: { columns: { item: 'string', sold_on: 'date' } } });
    expect((await runIn(dir, `${file} --state state`)).report).toMatchObject({ kept: 0, duplicate: 2 });
    expect(await rowsIn(dir, 'SELECT item, sold_on FROM s_dropped ORDER BY 1')).toEqual([
      ['A', '2026-04-03'],
      ['B', '2026-04-13'],
    ]);
  },
);

test('other rows neither split a key nor merge two', async () => {
  const dir = scratch({
    'mon.csv': 'item;kg\nA;1,250\nB;2,5\n',
    'tue.csv': 'item;kg\nA;1,250\n',
    'cells.tsv': 'cell\tv\n1,5\ta\n1.234\tb\n1234\tc\n1.5\td\n',
  });
  expect(await runIn(dir, 'mon.csv tue.csv --out out.jsonl')).toMatchObject({ report: { kept: 2, duplicate: 1 } });
  expect(readFileSync(join(dir, 'out.jsonl'), 'utf8')).toBe('{"item":"A","kg":"1.250"}\n{"item":"B","kg":"2.5"}\n');
  expect((await runIn(dir, 'mon.csv --out out.tsv')).status).toBe(0);
  expect(readFileSync(join(dir, 'out.tsv'), 'utf8')).toBe('item\tkg\nA\t1.250\nB\t2.5\n');
  expect((await runIn(dir, 'cells.tsv --key cell')).report).toMatchObject({ kept: 4 });
});

test('headers that differ in spelling give duplicates, or a warning where whole records are stored', async () => {
  const dir = scratch({ 'a.csv': 'Order ID,Paid On\n1,x\n', 'b.csv': 'order_id,paid_on\n1,x\n' });
  expect((await runIn(dir, 'a.csv b.csv --key order_id')).report).toMatchObject({ kept: 1, duplicate: 1 });
  expect((await runIn(dir, 'a.csv b.csv')).report).toMatchObject({ kept: 1, duplicate: 1 });
  expect(await runIn(dir, 'a.csv b.csv --state state')).toMatchObject({
    stdout: 'Order ID,Paid On\n1,x\n1,x\n',
    stderr: expect.stringContaining('b.csv has "order_id" where a.csv has "Order ID"'),
  });
});

test('a ledger entry carries what its file settled, so that a replay reads the same values', async () => {
  const dir = scratch({ 'in.csv': 'id;Kg;n\n1;1,250;many\n2;2,5;1\n' });
  writeRules(dir, { s: { key: ['id'], columns: { kg: 'numeric', n: 'integer' } } });
  await runIn(dir, 'in.csv --state state');
  const [[payload, attributes]] = await rowsIn(dir, 'SELECT _payload, _attributes FROM s_dropped');
  expect(payload).toBe('{"id":"1","Kg":"1,250","n":"many"}');
  const read = readerFor(parseStream('s', { key: ['id'], columns: { kg: 'numeric' } }));
  expect(read({ payload, attributes: JSON.parse(attributes), publishedAt: 0n, delivery: 'd' }).cells).toEqual(['1.25']);
});

test("settled values of any size fit Pub/Sub's attributes", () => {
  const inferred = Object.fromEntries(Array.from({ length: 100 }, (_, index) => [`größe 😀 ${index}`, '1.5']));
  const attributes = settledAttributes({ inferred });
  expect(Math.max(...Object.values(attributes).map((value) => Buffer.byteLength(value)))).toBeLessThanOrEqual(1024);
  expect(settledValuesIn(attributes)).toEqual({ inferred });
});

describe('a date that only its file settles', () => {
  const FILES = { 'in.csv': 'id,t\n1,03/04/2026\n1,13/03/2026\n' };

  test.each([
    '--time t',
    '--key id --time t --per 1d',
    '--key id --keep latest --order-by t',
    '--key id --time t --keep latest --state state',
  ])('is rejected under %s, until --time-format says how to read it', async (flags) => {
    const dir = scratch(FILES);
    expect(await runIn(dir, `in.csv ${flags}`)).toMatchObject({
      report: { rejected: 1 },
      stderr: expect.stringMatching(/line 2: .*set timeFormat/),
    });
    const settled = await runIn(dir, `in.csv ${flags} --time-format dd/MM/yyyy`);
    expect(settled).toMatchObject({ status: 0, stdout: expect.stringContaining('03/04/2026') });
  });

  test('is an event time where no key or stored rank rests on it', async () => {
    const dir = scratch(FILES);
    expect((await runIn(dir, 'in.csv --key id --time t --keep latest')).stdout).toBe('id,t\n1,03/04/2026\n');
    await runIn(dir, 'in.csv --key id --time t --state state');
    expect(await rowsIn(dir, 'SELECT _event_time::DATE FROM events')).toEqual([['2026-04-03']]);
  });
});

test('in orderBy, each date is read by itself, as in a message', async () => {
  const records = ['03/04/2026', '02/28/2026', '15/03/2026'].map((u) => ({ id: 1, u }));
  const flags = '--key id --keep latest --order-by u';
  expect(await runOn(scratch(), records, flags)).toMatchObject({ kept: [records[2]], report: { rejected: 1 } });
  expect(await runOn(scratch(), [records[0]], flags)).toMatchObject({ status: 1, report: { rejected: 1 } });
});

test('--decimal-mark settles an orderBy that its file reads otherwise than the record alone', async () => {
  const dir = scratch({ 'in.csv': 'id;n\n1;999,5\n1;1.234\n' });
  const flags = 'in.csv --key id --keep latest --order-by n';
  expect(await runIn(dir, flags)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/line 3: .*--decimal-mark/),
  });
  expect(await runIn(dir, `${flags} --decimal-mark ,`)).toMatchObject({ status: 0, stdout: 'id;n\n1;1.234\n' });
});

test('--serial-dates settles a time in a key', async () => {
  const dir = scratch({ 'a.csv': 'id,t\n1,46085.5000000001\n', 'b.csv': 'id,t\n1,2026-03-04 12:00\n' });
  expect((await runIn(dir, 'a.csv b.csv --time t --serial-dates')).report).toMatchObject({ kept: 1, duplicate: 1 });
});

test('a key may go on into JSON held in a cell, and either side of ?? may be absent', async () => {
  const dir = scratch({ 'in.csv': 'After,v\n"{""id"":1}",a\n"{""id"": 1}",b\n' });
  for (const key of ['after.id', 'before.id??after.id']) {
    expect((await runIn(dir, `in.csv --key ${key}`)).report).toMatchObject({ kept: 1, conflict: 1 });
  }
});

test('a run by flags keeps the remembered options that it does not give', async () => {
  const dir = scratch();
  writeRules(dir, { s: { key: ['id'], ignore: ['trace'], nullKeys: 'allow', keep: 'latest', orderBy: 'n' } });
  await runOn(dir, [{ n: 1, trace: 'x' }], '--state state');
  const again = await runOn(dir, [{ n: 1, trace: 'y' }], '--state state --stream s --key id');
  expect(again.report).toMatchObject({ kept: 0, duplicate: 1 });
  const changed = await runOn(dir, [], '--state state --stream s --key id --ignore other');
  expect(changed.stderr).toContain('warning: in s, ignore was ["trace"] and is now ["other"]. A copy');
});

test.each(['--key orderId', '--key order_id --time at'])(
  'the slip in %s is not remembered, and empties nothing',
  async (flags) => {
    const dir = scratch({ 'out.jsonl': 'yesterday\n' });
    const records = [{ order_id: 1, paid: { at: 5 } }];
    expect(await runOn(dir, records, `${flags} --state state --out out.jsonl`)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('The fields are "order_id", "paid.at".'),
    });
    expect(readFileSync(join(dir, 'out.jsonl'), 'utf8')).toBe('yesterday\n');
    expect((await runOn(dir, records, '--key order_id --state state')).kept).toEqual(records);
    // Once the stream has rows, a file without its key is bad data, and goes to the ledger.
    await runOn(dir, [{ other: 1 }], '--key order_id --state state');
    expect(await rowsIn(dir, 'SELECT _payload FROM events_dropped')).toEqual([['{"other":1}']]);
  },
);

test.each([
  ['--normalize a.csv', 'A'],
  ['--normalize a.csv b.csv', 'A'],
  ['b.csv --normalize a.csv', 'a'],
  ['a.csv b.csv --normalize name', 'A'],
])('in %s, each file is an input, in that order', async (args, first) => {
  const dir = scratch({ 'a.csv': 'name\nA\n A\n', 'b.csv': 'name\na\n' });
  writeFileSync(join(dir, 'name'), 'name\nz\n');
  expect((await runIn(dir, args)).stdout).toBe(`name\n${first}\n`);
});

describe('deletes', () => {
  const RULES = { s: { key: ['id'], keep: 'latest', deleteWhen: { op: 'd' } } };
  const CHANGES = [
    { id: 1, file: 1, at: 9 },
    { id: 1, file: 1, at: 10, op: 'd' },
    { id: 2, file: 1, at: 11, op: 'd' },
    { id: 2, file: 2, at: 1 },
  ];

  test('without a state, the output is the table as it ends', async () => {
    const dir = scratch();
    writeRules(dir, RULES);
    expect(await runOn(dir, CHANGES, '--order-by file,at --dropped dropped.jsonl')).toMatchObject({
      kept: [CHANGES[3]],
      report: { received: 4, kept: 2, deleted: 1, superseded: 2 },
      stderr: expect.stringContaining('include 1 delete, left out of the output, which has 1 record'),
    });
    const reasons = readFileSync(join(dir, 'dropped.jsonl'), 'utf8').match(/(?<="reason":")\w+/g);
    expect(reasons).toEqual(['superseded', 'deleted', 'superseded']);
  });

  test('with a state, a delete comes out as a change, and no older one revives its key', async () => {
    const dir = scratch();
    writeRules(dir, RULES);
    expect((await runOn(dir, CHANGES, '--order-by file,at --state state')).kept).toEqual([CHANGES[1], CHANGES[3]]);
    expect((await runOn(dir, [CHANGES[0]], '--order-by file,at --state state')).kept).toEqual([]);
    expect(await rowsIn(dir, 'SELECT _payload FROM s_current')).toEqual([[JSON.stringify(CHANGES[3])]]);
  });
});

describe('on messages and envelopes', () => {
  const pulled = (messageId, publishTime, data, attributes = {}) => ({
    message: { messageId, publishTime, attributes, data: Buffer.from(JSON.stringify(data)).toString('base64') },
  });

  test('@messageId covers the position, so only a redelivery is a copy', async () => {
    const first = pulled('1', '2026-01-01T00:00:00Z', [{ v: 1 }, { v: 1 }]);
    const messages = [first, first, pulled('2', '2026-01-01T00:00:00Z', { v: 1 })];
    const { report } = await runOn(scratch(), messages, '--messages --key @messageId --state state');
    expect(report).toMatchObject({ received: 5, kept: 3, duplicate: 2 });
  });

  test('publish times decide the winner, and an attribute can mark a delete', async () => {
    const dir = scratch();
    writeRules(dir, { s: { key: ['id'], keep: 'latest', deleteWhen: { '@attributes.type': 'DELETE' } } });
    const messages = [
      pulled('1', '2026-01-02T00:00:00Z', { id: 1, v: 'new' }),
      pulled('2', '2026-01-01T00:00:00Z', { id: 1, v: 'old' }),
      pulled('3', '2026-01-01T00:00:00Z', { id: 2 }),
      pulled('4', '2026-01-02T00:00:00Z', { id: 2 }, { type: 'DELETE' }),
    ];
    expect(await runOn(dir, messages, '--messages')).toMatchObject({
      kept: [{ id: 1, v: 'new' }],
      report: { deleted: 1, superseded: 2 },
    });
  });

  test("the rules' records applies to a plain file", async () => {
    const dir = scratch();
    writeRules(dir, { s: { key: ['id'], records: 'batch' } });
    const envelopes = [{ batch: [{ id: 1 }, { id: 2 }] }, { batch: [{ id: 2 }] }, { other: [] }];
    expect(await runOn(dir, envelopes)).toMatchObject({
      kept: [{ id: 1 }, { id: 2 }],
      report: { duplicate: 1, rejected: 1 },
    });
  });
});
