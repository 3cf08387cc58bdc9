import { spawnSync } from 'node:child_process';
import { appendFileSync, cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, scratch } from '../support/cli.js';
import { firstseenHere } from '../support/in-process.js';
import { envelope, queryHere, serve, serveHere } from '../support/serve.js';

const rules = (e, more = {}) => JSON.stringify({ streams: { e }, ...more });
const project = (e, more?) => scratch({ 'firstseen.yaml': rules(e, more) });
const E = { key: ['id'], columns: { id: 'string' } };

test('the demo shows 9,000 becoming 4 rows worth 4,250', () => {
  const { stdout, status } = spawnSync(process.execPath, [join(ROOT, 'examples/demo.mjs')], { encoding: 'utf8' });
  expect(stdout).toContain('10 payments worth 9,000 became 4 rows worth 4,250, with 4,750 dropped as duplicates.');
  expect(status).toBe(0);
});

test('what is no envelope gets 400, and an unknown stream 404', async () => {
  const dir = project(E);
  const { post, url } = await serveHere(dir);
  const { message } = envelope({ id: 1 });
  const broken = [
    {},
    [],
    { message: 1 },
    ...[{ data: '{not base64}' }, { messageId: undefined }, { publishTime: 'now' }, { attributes: { a: 1 } }].map(
      (change) => ({ message: { ...message, ...change } }),
    ),
  ];
  for (const body of broken) expect((await post('/streams/e', body)).status).toBe(400);
  for (const path of ['/streams/other', '/streams/constructor', '/'])
    expect((await post(path, { message })).status).toBe(404);
  expect((await fetch(`${url}/streams/e`)).status).toBe(405);
  expect((await fetch(`${url}/streams/e`, { method: 'POST', headers: { origin: 'https://example.com' } })).status).toBe(
    403,
  );
  expect(await queryHere(dir, 'SELECT * FROM e')).toEqual([]);
});

test('bad records go to the ledger whole, with cause and attributes, and the rest carry on', async () => {
  const dir = project({ key: ['id'], columns: { id: 'string', qty: 'integer' } });
  const { push, log } = await serveHere(dir);
  const lines = Buffer.from(
    '{"id":"a"}\n{"id":\n{"id":"\xff"}\n{"qty":1}\n{"id":"b","qty":"secret"}\n{"id":"c\\u0000"}',
    'latin1',
  );
  expect(await push('e', lines, { attributes: { from: 'till' } })).toBe(204);
  expect(await queryHere(dir, 'SELECT id FROM e ORDER BY id')).toEqual([{ id: 'a' }, { id: 'c\0' }]);
  const entry = (detail, _payload, _payload_bytes = null) => ({
    _detail: expect.stringContaining(detail),
    _payload,
    _payload_bytes,
    _attributes: '{"from":"till"}',
  });
  expect(
    await queryHere(dir, 'SELECT _detail, _payload, _payload_bytes, _attributes FROM e_dropped ORDER BY _delivery'),
  ).toEqual([
    entry('not valid JSON', '{"id":'),
    entry('UTF-8', null, Buffer.from('{"id":"\xff"}', 'latin1').toString('base64')),
    entry('"id" is missing', '{"qty":1}'),
    entry('column qty', '{"id":"b","qty":"secret"}'),
  ]);
  expect(log()).toContain('"rejected":4');
  expect(log()).not.toContain('secret');
});

test('every column type comes back exactly', async () => {
  const types = ['string', 'integer', 'numeric', 'float', 'boolean', 'timestamp', 'date', 'json'];
  const dir = project({ columns: Object.fromEntries(types.map((type) => [type, type])) });
  const record = `{"string":"'); DROP TABLE e;--","integer":9223372036854775807,"numeric":-12345678901234567890.000000001,"float":0.1,
    "boolean":true,"timestamp":"1969-12-31T23:59:59.999999Z","date":"0001-01-01","json":{"n":12345678901234567890}}`;
  await (await serveHere(dir)).push('e', record);
  const [row] = await queryHere(dir, `SELECT ${types.map((type) => `"${type}"`)}, _payload FROM e`);
  expect(Object.values(row)).toEqual([
    ...["'); DROP TABLE e;--", '9223372036854775807', '-12345678901234567890.000000001', 0.1, true],
    ...['1969-12-31T23:59:59.999999Z', '0001-01-01', '{"n":12345678901234567890}', record],
  ]);
});

test('all that was acknowledged before a kill is there once after it', async () => {
  const dir = project(E);
  const send = (server, id) => server.push('e', { id }, { id: `${id}`, at: '2026-02-25T10:00:00Z' }).catch(() => 0);
  const ids = Array.from({ length: 200 }, (_, id) => id);
  const first = await serve(dir);
  const pushes = ids.map((id) => send(first, id));
  await Promise.race(pushes);
  await first.stop('SIGKILL');
  const statuses = await Promise.all(pushes);
  const stored = (await queryHere(dir, 'SELECT id FROM e')).map(({ id }) => Number(id));
  expect(stored).toEqual(expect.arrayContaining(ids.filter((id) => statuses[id] === 204)));
  const second = await serveHere(dir);
  await Promise.all(ids.map((id) => send(second, id)));
  expect(
    await queryHere(
      dir,
      'SELECT COUNT(*) AS n, COUNT(DISTINCT id) AS ids, (SELECT COUNT(*) FROM e_dropped) AS dropped FROM e',
    ),
  ).toEqual([{ n: 200, ids: 200, dropped: 0 }]);
});

test('columns can be added and removed, but the key cannot change', async () => {
  const dir = project({ key: ['id'], columns: { id: 'string', old: 'integer' } });
  const first = await serve(dir);
  await first.push('e', { id: 'a', old: 1, qty: 1 });
  expect(await first.stop()).toBe(0);
  writeFileSync(join(dir, 'firstseen.yaml'), rules({ key: ['id'], columns: { qty: 'integer', id: 'string' } }));
  const second = await serveHere(dir);
  await second.push('e', [{ id: 'a' }, { id: 'b', old: 2, qty: 2 }]);
  await second.stop();
  expect(await queryHere(dir, 'SELECT id, "old", qty FROM e ORDER BY id')).toEqual([
    { id: 'a', old: 1, qty: null },
    { id: 'b', old: null, qty: 2 },
  ]);
  writeFileSync(join(dir, 'firstseen.yaml'), rules({ key: ['qty'] }));
  expect(await firstseenHere(dir, ['serve', '--state', 'state', '--port', '0'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('key was ["id"]'),
  });
});

test('a rank that a later delivery gave to a row survives a kill', async () => {
  const dir = project({ key: ['id'], keep: 'latest', orderBy: 'n', columns: { v: 'string' } });
  for (const [second, v] of [
    [1, 'x'],
    [3, 'x'],
    [2, 'y'],
  ]) {
    const server = await (second === 3 ? serve : serveHere)(dir);
    await server.push('e', { id: 'a', n: 5, v }, { at: `2026-02-25T10:00:0${second}Z` });
    await server.stop('SIGKILL');
  }
  expect(await queryHere(dir, 'SELECT v FROM e')).toEqual([{ v: 'x' }]);
});

test('kept records are forwarded once, unchanged, also after a line was torn', async () => {
  const dir = project({ ...E, forward: 'onward' });
  const { push } = await serveHere(dir);
  const path = join(dir, 'state/forward/onward.jsonl');
  for (const data of [' {"id": 1.0}\n', '{"id":1}']) await push('e', data, { attributes: { a: 'b' } });
  appendFileSync(path, '{"data":"{\\"id');
  await push('e', '{"id":2}');
  const [one, two] = (await queryHere(dir, 'SELECT _key FROM e ORDER BY id')).map(({ _key }) => _key);
  expect(
    readFileSync(path, 'utf8')
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toEqual([
    { data: ' {"id": 1.0}\n', attributes: { a: 'b', firstseen_key: one } },
    { data: '{"id":2}', attributes: { firstseen_key: two } },
  ]);
});

test('bytes that are not UTF-8 are forwarded in Base64', async () => {
  const dir = project({ format: 'raw', forward: 'onward' });
  const { push } = await serveHere(dir);
  for (let copy = 0; copy < 2; copy++) expect(await push('e', Buffer.from([0xff, 0, 1]))).toBe(204);
  expect(JSON.parse(readFileSync(join(dir, 'state/forward/onward.jsonl'), 'utf8'))).toEqual({
    base64: '/wAB',
    attributes: { firstseen_key: expect.any(String) },
  });
});

test('a record that cannot be forwarded gets 503, and no row', async () => {
  const dir = project({ ...E, forward: 'onward' });
  const { push } = await serveHere(dir);
  writeFileSync(join(dir, 'state/forward'), 'a file in the way');
  expect(await push('e', { id: 1 })).toBe(503);
  expect(await queryHere(dir, 'SELECT * FROM e')).toEqual([]);
});

test('a join prefixes the columns that both sides have, and never fans out', async () => {
  const streams = {
    orders: { key: ['id'], columns: { id: 'integer', buyer: 'integer', name: 'string' } },
    buyers: { key: ['buyer'], columns: { buyer: 'integer', name: 'string', city: 'string' } },
  };
  const dir = project({}, { streams, joins: { sales: { from: 'orders', to: 'buyers', match: { buyer: 'buyer' } } } });
  const { push } = await serveHere(dir);
  await push('orders', [
    { id: 1, buyer: 42, name: 'lamp' },
    { id: 2, buyer: 9 },
  ]);
  for (const buyer of ['42', '042']) await push('buyers', { buyer, name: 'North', city: 'Oslo' });
  expect(await queryHere(dir, 'SELECT * EXCLUDE (_key, _event_time) FROM sales')).toEqual([
    { id: 1, buyer: 42, name: 'lamp', buyers_name: 'North', city: 'Oslo' },
  ]);
});

describe('query', () => {
  test.each([true, false])('changes nothing and reaches no file (while serving: %s)', async (isServing) => {
    const dir = project(E);
    const server = await serveHere(dir);
    await server.push('e', { id: 'a\u001b[2J' });
    if (!isServing) await server.stop();
    const writes = [
      'DELETE FROM e',
      'SELECT 1; DELETE FROM e',
      'EXPLAIN ANALYZE DELETE FROM e',
      'COMMIT',
      "COPY e TO 'out.csv'",
    ];
    for (const sql of [...writes, "FROM read_text('firstseen.yaml')", 'SELEC', '']) {
      expect(await firstseenHere(dir, ['query', sql, '--state', 'state']), sql).toMatchObject({
        status: 2,
        stdout: '',
      });
    }
    expect(existsSync(join(dir, 'out.csv'))).toBe(false);
    expect((await firstseenHere(dir, ['query', 'SELECT id FROM e', '--state', 'state'])).stdout).toBe(
      'id\n----------\na\\u001b[2J\n',
    );
  });

  test('reads a copy of a served state, not the original', async () => {
    const dir = project(E);
    const { push } = await serveHere(dir);
    await push('e', { id: 1 });
    const copy = scratch();
    cpSync(join(dir, 'state'), join(copy, 'state'), { recursive: true });
    await push('e', { id: 2 });
    expect(await queryHere(copy, 'SELECT id FROM e')).toEqual([{ id: '1' }]);
  });

  test('does not make a state that is not there', async () => {
    const dir = scratch();
    expect(await firstseenHere(dir, ['query', 'SELECT 1', '--state', 'typo'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('no state in typo'),
    });
    expect(existsSync(join(dir, 'typo'))).toBe(false);
  });
});
