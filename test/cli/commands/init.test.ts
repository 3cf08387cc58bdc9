import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { firstseen, jsonLines, scratch } from '../../support/cli.js';
import { firstseenHere } from '../../support/in-process.js';
import { rowsIn } from '../../support/run.js';
import { envelope } from '../../support/serve.js';
import { shell } from '../../support/shell.js';

/** Runs init on a sample, which is text or a list of records. */
async function init(sample, flags = [], file = 'sample.jsonl', run = firstseenHere) {
  const dir = scratch({ [file]: typeof sample === 'string' ? sample : jsonLines(sample) });
  const result = await run(dir, ['init', file, ...flags]);
  expect(result.status, result.stderr).toBe(0);
  const text = readFileSync(join(dir, 'firstseen.yaml'), 'utf8');
  return { ...result, dir, text, rules: Object.values(parse(text).streams)[0] };
}

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const at = (minute) => new Date(Date.UTC(2026, 2, 2, 9, minute)).toISOString();

describe('the key and the time', () => {
  test('a retry with a fresh timestamp does not put the time in the key', async () => {
    const payments = times(10, (n) => ({ sent_at: at(30), paymentId: `p${n % 5}`, userId: 'u', createdAt: at(n) }));
    const { rules, stdout } = await init(payments);
    expect(rules).toMatchObject({ key: ['paymentId'], time: 'createdAt' });
    expect(stdout).toContain('10 records in: 5 kept, 5 dropped');
  });

  test("an order's lines get a key of two fields", async () => {
    const { rules } = await init(times(30, (n) => ({ order_id: Math.floor(n / 3), line: n % 3, qty: 1 })));
    expect(rules.key).toEqual(['order_id', 'line']);
  });

  test("a meter's readings are told apart by their time", async () => {
    const { rules } = await init(times(20, (n) => ({ meter_id: n % 2, ts: 1772442000 + n * 60, kwh: n / 7 })));
    expect(rules).toMatchObject({ key: ['meter_id', 'ts'], time: 'ts', columns: { ts: 'timestamp', kwh: 'float' } });
  });

  test('versions of a row keep the latest', async () => {
    const { rules } = await init(times(12, (n) => ({ id: n % 4, version: Math.floor(n / 4), born: '1980-01-01' })));
    expect(rules).toMatchObject({ key: ['id'], keep: 'latest', orderBy: 'version' });
    expect(rules.time).toBeUndefined();
  });

  test('with nothing like an id, whole records are compared', async () => {
    const { rules, text } = await init(times(6, (n) => ({ colour: ['red', 'blue'][n % 2], weight: n + 0.5 })));
    expect(rules.key).toBeUndefined();
    expect(text).toContain('no likely key');
  });

  test('--key is taken, as the sample spells it', async () => {
    const { rules } = await init('Order ID,Shop\n1,a\n2,a\n', ['--key', 'shop,order_id'], 'orders.csv');
    expect(rules.key).toEqual(['Shop', 'Order ID']);
  });
});

describe('columns', () => {
  test('fit every record, also those past the ones that the key is guessed from', async () => {
    const rows = times(20_001, (n) => `${n},${n},${n},true,2026-03-02,${n}`);
    const last = 'x,1.5,n/a,yes,2026-03-02 09:00,007';
    const { rules, stdout } = await init(['id,a,b,c,due,zip', ...rows, last].join('\n'), [], 'sample.csv', firstseen);
    expect(rules.columns).toEqual({
      id: 'string',
      a: 'numeric',
      b: 'string',
      c: 'string',
      due: 'timestamp',
      zip: 'string',
    });
    expect(stdout).toContain('20,002 kept, 0 dropped');
  });

  test('take any name and any shape of value', async () => {
    const record = {
      id: 1,
      '@type': 'a',
      'a: #b\n': true,
      Id: 2,
      größe: 3,
      price: 10,
      tags: ['x'],
      deep: { n: 1 },
      no: null,
    };
    const { rules, stdout } = await init([record], ['--key', 'id']);
    expect(rules.columns).toEqual({
      id: 'integer',
      type: { from: '@type', type: 'string' },
      a_b: { from: 'a: #b\n', type: 'boolean' },
      Id_2: { from: 'Id', type: 'integer' },
      gro_e: { from: 'größe', type: 'integer' },
      price: 'numeric',
      tags: 'json',
      deep_n: { from: 'deep.n', type: 'integer' },
    });
    expect(stdout).toContain('1 kept, 0 dropped');
  });
});

describe('envelopes', () => {
  test.each([
    ['batch', { messageId: 'outer', batch: [{ messageId: 'a' }, { messageId: 'b' }] }],
    ['data.rows', { data: { rows: [{ id: 'a' }, { id: 'b' }] } }],
    ['groups.events', { groups: [{ events: [{ id: 'a' }] }, { events: [{ id: 'b' }] }] }],
  ])('records: %s', async (path, document) => {
    const { rules, stdout } = await init([document, document]);
    expect(rules.records).toBe(path);
    expect(stdout).toContain('4 records in: 2 kept');
  });

  test('an order with items is a record, unless --key names a field of the items', async () => {
    const orders = times(3, (n) => ({ order_id: n, items: [{ sku: `a${n}` }, { sku: `b${n}` }] }));
    expect((await init(orders)).rules).toEqual({ key: ['order_id'], columns: { order_id: 'integer', items: 'json' } });
    expect((await init(orders, ['--key', 'sku'])).rules).toMatchObject({ records: 'items', key: ['sku'] });
  });
});

describe('known sources', () => {
  const change = (op, source, row) => ({
    op,
    source,
    before: op === 'c' ? null : { id: row.id, note: 'old' },
    after: op === 'd' ? null : row,
  });

  test.each([
    ['PostgreSQL', (n) => ({ lsn: n, ts_us: 1 }), (each) => each],
    ['MySQL', (n) => ({ file: 'bin.000001', pos: n, row: 0 }), (each) => each],
    ['SQL Server', (n) => ({ commit_lsn: `00000025:0000${n}:0003`, change_lsn: null }), (each) => each],
    ['PostgreSQL with schemas', (n) => ({ lsn: n }), (payload) => ({ schema: {}, payload })],
  ])('Debezium on %s gives the source table', async (_, source, wrap) => {
    const changes = [
      change('d', source(4000), { id: 2 }),
      change('u', source(3000), { id: 1, note: null }),
      change('c', source(1000), { id: 1, note: 'old' }),
      change('c', source(2000), { id: 2, note: 'old' }),
    ];
    const { dir, stdout } = await init(changes.map(wrap));
    expect(stdout).toContain('Debezium');
    await firstseenHere(dir, ['run', 'sample.jsonl', '--state', 'state']);
    expect(await rowsIn(dir, 'SELECT id, note FROM sample_current')).toEqual([[1n, null]]);
  });

  test("Datastream names the table's key", async () => {
    const source_metadata = { primary_keys: ['shop', 'n'], is_deleted: false };
    const { rules } = await init([
      { source_timestamp: at(0), sort_keys: [1, 2], source_metadata, payload: { shop: 'a', n: 1 } },
    ]);
    expect(rules).toMatchObject({
      key: ['payload.shop', 'payload.n'],
      keep: 'latest',
      orderBy: 'sort_keys',
      deleteWhen: { 'source_metadata.is_deleted': [true] },
    });
  });

  const object = { bucket: 'b', name: 'n', generation: '1', metageneration: '1', timeCreated: at(0), updated: at(0) };
  const notification = { bucketId: 'b', objectId: 'n', objectGeneration: '1', eventType: 'OBJECT_DELETE' };
  const attributes = (...names) => names.map((name) => `@attributes.${name}`);

  test.each([
    ['CloudEvents', { specversion: '1.0', source: '/a', id: '1', time: at(0) }, ['source', 'id']],
    [
      'CloudEvents',
      envelope({ n: 1 }, { attributes: { 'ce-specversion': '1.0', 'ce-source': '/a', 'ce-id': '1' } }),
      attributes('ce-source', 'ce-id'),
    ],
    ['Cloud Storage', object, ['bucket', 'name', 'generation', 'metageneration']],
    ['Cloud Storage', envelope('', { attributes: notification }), attributes(...Object.keys(notification))],
    ['Cloud Logging', { logName: 'l', insertId: 'i', timestamp: at(0) }, ['logName', 'insertId', 'timestamp']],
  ])('%s, case %#', async (source, record, key) => {
    const { rules, stdout } = await init([record, record]);
    expect(rules.key).toEqual(key);
    expect(stdout).toContain(source);
    expect(stdout).toContain('2 records in: 1 kept');
  });
});

test('the command that it prints loads the sample', async () => {
  const flags = ['--no-header', '--delimiter', ';', '--key', 'column_1', '--out', 'my rules.yaml'];
  const dir = scratch({ "it's.csv": '1;a\n2;b\n1;a\n' });
  const { stdout } = await firstseenHere(dir, ['init', "it's.csv", ...flags]);
  const { status, stderr } = await shell(dir, [stdout.trimEnd().split('\n').at(-1)]);
  expect(status, stderr).toBe(0);
  expect(stderr).toContain('3 records in: 2 kept');
});

test('a sample may come from standard input', () => {
  const { stdout } = firstseen(scratch(), ['init', '-'], { input: jsonLines([{ id: 1 }, { id: 2 }, { id: 1 }]) });
  expect(stdout).toContain('3 records in: 2 kept');
});

test('no file is replaced, and none is written after a mistake', async () => {
  const dir = scratch({ 'a.jsonl': jsonLines([{ order_id: 1 }]), 'empty.jsonl': '', 'mine.yaml': 'mine' });
  symlinkSync('missing.yaml', join(dir, 'link.yaml'));
  const mistakes = [
    [['a.jsonl', '--out', 'mine.yaml'], 'exists already'],
    [['a.jsonl', '--out', 'link.yaml'], 'exists already'],
    [['a.jsonl', '--key', 'number'], 'Its fields are "order_id"'],
    [['a.jsonl', '--stream', 'a b'], 'names a table'],
    [['empty.jsonl'], 'no record'],
  ];
  for (const [args, cause] of mistakes) {
    expect(await firstseenHere(dir, ['init', ...args])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(cause),
    });
  }
  expect(readFileSync(join(dir, 'mine.yaml'), 'utf8')).toBe('mine');
  expect(() => readFileSync(join(dir, 'firstseen.yaml'))).toThrow('ENOENT');
});
